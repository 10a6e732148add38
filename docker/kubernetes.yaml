# quantrank on Kubernetes 1.30 or later, with its models on S3. Checked against the schema, but not run on a cluster.
#
# Set the image and the bucket below, and make the secret first:
#   kubectl create secret generic quantrank --from-literal=QUANTRANK_API_KEY=... \
#       --from-literal=AWS_ACCESS_KEY_ID=... --from-literal=AWS_SECRET_ACCESS_KEY=... --from-literal=AWS_REGION=...
apiVersion: apps/v1
kind: Deployment
metadata:
  name: quantrank
spec:
  # No `replicas`: the autoscaler owns that number.
  selector:
    matchLabels:
      app.kubernetes.io/name: quantrank
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: quantrank
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      # The pause before SIGTERM, plus QUANTRANK_GRACE_SECONDS, plus time for the last replies.
      terminationGracePeriodSeconds: 130
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: quantrank
          image: quantrank:0.1.0
          ports:
            - name: http
              containerPort: 8080
          env:
            - name: QUANTRANK_STORE
              value: s3://my-bucket/models
            - name: QUANTRANK_LOG_FORMAT
              value: json
            - name: QUANTRANK_GRACE_SECONDS
              value: "120"
          envFrom:
            - secretRef:
                name: quantrank
          # --threads and --max-memory-bytes follow these limits.
          resources:
            requests: { cpu: "2", memory: 4Gi }
            limits: { cpu: "2", memory: 4Gi }
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          lifecycle:
            # Lets the Service stop sending requests before the pod starts refusing them.
            preStop:
              sleep: { seconds: 5 }
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
---
apiVersion: v1
kind: Service
metadata:
  name: quantrank
spec:
  selector:
    app.kubernetes.io/name: quantrank
  ports:
    - name: http
      port: 80
      targetPort: http
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: quantrank
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: quantrank
  minReplicas: 2
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 70
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: quantrank
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: quantrank

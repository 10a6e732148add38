//! What an operator sees: metrics, logs, request ids and timings.

use serde_json::{Value, json};

use crate::Server;
use crate::requests::{tone, with};
use crate::server::JSON;

#[test]
fn metrics_count_by_route_and_never_by_what_a_client_named() {
    let server = Server::start(&[]);
    let iterations = server.post("/complete", &tone(16)).ok()["iterations"].as_f64();
    server.post("/complete", &json!({})).refusal(422, "observations");
    server.get("/models/private-name").refusal(404, "private-name");
    server.get("/private-path").refusal(404, "private-path");

    for (route, status) in [("/complete", 200), ("/complete", 422), ("/models/{name}", 404), ("unmatched", 404)] {
        assert_eq!(server.metric(&format!(r#"requests_total{{route="{route}",status="{status}"}}"#)), Some(1.0));
    }
    assert_eq!(server.metric(r#"request_duration_seconds_count{route="/complete"}"#), Some(2.0));
    assert_eq!(server.metric("iterations_total"), iterations);
    assert!(!server.get("/metrics").text().contains("private"));
}

#[test]
fn a_reply_carries_an_id_and_the_time_of_each_phase() {
    let server = Server::start(&[]);
    let id_for =
        |given| server.send("GET", "/nothing", &[("x-request-id", given)], b"").headers["x-request-id"].clone();
    assert_eq!(id_for("order-17"), "order-17");
    assert_eq!(id_for("two words").len(), 36);
    assert_ne!(server.get("/healthz").header("x-request-id"), server.get("/healthz").header("x-request-id"));

    let reply = server.post("/complete", &tone(16));
    let timings = reply.header("server-timing").unwrap().split(", ").map(|entry| entry.split_once(";dur=").unwrap());
    let (phases, times): (Vec<_>, Vec<f64>) =
        timings.map(|(phase, time)| (phase, time.parse::<f64>().unwrap())).unzip();
    assert_eq!(phases, ["receive", "queue", "parse", "solve", "encode", "total"]);
    assert!(times[..5].iter().sum::<f64>() <= times[5] + 1e-6);
}

#[test]
fn what_a_client_sends_stays_text_in_both_log_formats() {
    let forgery = "x\n\u{1b}[31mERROR \"forged\"";
    let request = with(tone(4), json!({forgery: 1})).to_string();
    let log_of = |format| {
        let server = Server::start(&["--log-format", format]);
        server
            .send("POST", "/complete", &[JSON, ("x-request-id", "order-17")], request.as_bytes())
            .refusal(422, "forged");
        server.get("/healthz").ok();
        server.log()
    };

    let text = log_of("text");
    assert_eq!(text.lines().count(), 2, "{text}");
    assert!(text.contains("order-17") && text.contains("forged") && !text.contains('\u{1b}'));

    let lines: Vec<Value> = log_of("json").lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines.len(), 2);
    assert_eq!((&lines[1]["span"]["id"], &lines[1]["status"]), (&json!("order-17"), &json!(422)));
    assert!(lines[1]["detail"].as_str().unwrap().contains("forged"));
}

//! Saved models over HTTP: their life, and what replicas that share a store see of each other.

use serde_json::{Value, json};

use crate::Server;
use crate::requests::{endless, tone, two_camps, with};
use crate::server::eventually;

fn films(reply: &Value) -> Vec<u64> {
    let id = |item: &Value| item["col"].to_string().trim_matches('"').parse().unwrap();
    reply["items"].as_array().unwrap().iter().map(id).collect()
}

#[test]
fn a_saved_model_answers_until_it_is_deleted() {
    let server = Server::start(&[]);
    let cells = json!({"rows": ["user0", "user1", "stranger"], "cols": [2, 2, 2]});
    let fit = server.post("/complete", &with(two_camps(), json!({"save_as": "camps", "predict": cells}))).ok();

    assert!(server.get("/models").ok().to_string().contains("camps"));
    assert_eq!(server.get("/models/camps").ok()["rank"], fit["rank"]);
    assert_eq!(server.post("/models/camps/predict", &cells).ok(), fit["predictions"]);

    let newcomer = json!({"ratings": {"cols": [0, 1, 2, 3], "values": [5, 1, 5, 1]}, "count": 5});
    let recommended = films(&server.post("/models/camps/recommend", &newcomer).ok());
    assert!(recommended.len() == 5 && recommended.iter().all(|film| film % 2 == 0 && *film > 3), "{recommended:?}");
    let similar = films(&server.post("/models/camps/similar", &json!({"col": 7, "count": 5})).ok());
    assert!(similar.len() == 5 && similar.iter().all(|film| film % 2 == 1 && *film != 7), "{similar:?}");

    assert_eq!(server.send("DELETE", "/models/camps", &[], b"").status, 204);
    server.post("/models/camps/predict", &cells).refusal(404, "camps");
    server.send("DELETE", "/models/camps", &[], b"").refusal(404, "camps");
}

#[test]
fn a_name_cannot_leave_the_store() {
    let server = Server::start(&[]);
    for name in ["..%2Flog", ".hidden", "a%00b", &"n".repeat(65)] {
        server.get(&format!("/models/{name}")).refusal(422, "name");
        server.send("DELETE", &format!("/models/{name}"), &[], b"").refusal(422, "name");
    }
    server.get("/models/%FF").refusal(400, "UTF-8");
}

#[test]
fn look_ups_pass_a_full_queue() {
    let server = Server::start(&["--threads", "1", "--max-queue", "0"]);
    server.post("/complete", &with(two_camps(), json!({"save_as": "camps"}))).ok();
    let _running = server.submit("/complete", &endless(tone(64)), "");
    server.wait_for_metric("solves_running", 1);
    assert_eq!(films(&server.post("/models/camps/recommend", &json!({"row": "user0", "count": 3})).ok()).len(), 3);
}

#[test]
fn replicas_see_each_others_saves_replacements_and_deletions() {
    let store = tempfile::tempdir().unwrap();
    let [writer, reader] = [(); 2].map(|()| Server::start(&["--store", store.path().to_str().unwrap()]));
    let cell = json!({"rows": [1], "cols": [2]});
    let save = |size| writer.post("/complete", &with(tone(size), json!({"save_as": "shared", "predict": cell}))).ok();
    let ask = || reader.post("/models/shared/predict", &cell);

    ask().refusal(404, "shared");
    let first = save(12);
    assert_eq!(ask().ok(), first["predictions"]);
    let second = save(16);
    assert_ne!(first["predictions"], second["predictions"]);
    eventually("the replacement is seen", || (ask().ok() == second["predictions"]).then_some(()));
    assert_eq!(writer.send("DELETE", "/models/shared", &[], b"").status, 204);
    eventually("the deletion is seen", || (ask().status == 404).then_some(()));
}

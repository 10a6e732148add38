//! SIGTERM: newcomers are refused, accepted solves finish, and the exit status is 0.

use serde_json::json;

use crate::Server;
use crate::requests::{endless, tone, with};
use crate::server::eventually;

fn wait_until_draining(server: &Server) {
    eventually("/readyz is 503", || (server.get("/readyz").status == 503).then_some(()));
}

#[test]
fn accepted_solves_finish_and_new_ones_are_refused() {
    let mut server = Server::start(&["--max-concurrent", "1", "--grace-seconds", "1000"]);
    let body = tone(16).to_string();
    let mut uploading = server.begin_post("/complete", body.len(), "");
    server.wait_for_metric("queue_depth", 1);
    let timed = with(endless(tone(64)), json!({"time_limit_ms": 1000}));
    let mut running = server.submit("/complete", &timed, "Accept: application/x-ndjson\r\n");
    running.line_with("\"iteration\"");

    server.terminate();
    wait_until_draining(&server);
    server.get("/healthz").ok();
    server.get("/models").ok();
    server.post("/complete", &tone(16)).refusal(503, "shutting down");

    uploading.write(body);
    running.line_with("\"termination\":\"time_limit\"");
    assert_eq!(uploading.reply().ok()["rank"], 1);
    assert_eq!(server.exit_status().code(), Some(0));
}

#[test]
fn solves_that_outlast_the_grace_period_get_503() {
    let mut server = Server::start(&["--max-concurrent", "2", "--grace-seconds", "0.2"]);
    let mut running = server.submit("/complete", &endless(tone(64)), "");
    let mut streaming = server.submit("/lse2d", &endless(tone(64)), "Accept: application/x-ndjson\r\n");
    streaming.line_with("\"iteration\"");
    server.wait_for_metric("solves_running", 2);
    let mut waiting = server.submit("/complete", &endless(tone(64)), "");
    server.wait_for_metric("queue_depth", 1);

    server.terminate();
    streaming.line_with("\"status\":503");
    running.reply().refusal(503, "shutting down");
    waiting.reply().refusal(503, "shutting down");
    assert_eq!(server.exit_status().code(), Some(0));
}

#[test]
fn a_second_signal_ends_the_grace_period() {
    let mut server = Server::start(&["--grace-seconds", "1000"]);
    let mut running = server.submit("/complete", &endless(tone(64)), "");
    server.wait_for_metric("solves_running", 1);
    server.terminate();
    wait_until_draining(&server);
    server.terminate();
    running.reply().refusal(503, "shutting down");
    assert_eq!(server.exit_status().code(), Some(0));
}

#[test]
fn idle_connections_do_not_delay_the_exit() {
    let mut server = Server::start(&["--grace-seconds", "1000", "--header-timeout-seconds", "1000"]);
    let (_unused, mut kept_alive) = (server.connect(), server.connect());
    kept_alive.write("GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n");
    kept_alive.reply().ok();
    server.terminate();
    assert_eq!(server.exit_status().code(), Some(0));
}

#[test]
fn the_health_command_follows_readiness() {
    let server = Server::start(&["--grace-seconds", "1000"]);
    let is_healthy = || {
        let mut command = std::process::Command::new(crate::server::BINARY);
        command.args(["health", "--bind", &server.address]).output().unwrap().status.success()
    };
    eventually("the health command succeeds", || is_healthy().then_some(()));
    let _uploading = server.begin_post("/complete", 1000, "");
    server.wait_for_metric("queue_depth", 1);
    server.terminate();
    wait_until_draining(&server);
    assert!(!is_healthy());
}

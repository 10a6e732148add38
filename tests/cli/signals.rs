//! Ctrl-C during a solve, `kill -9` during a save, and a reader that leaves early.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::shell::Shell;

#[test]
fn ctrl_c_gives_the_estimate_so_far_and_saves_nothing() {
    let shell = Shell::new();
    shell.run("simulate");
    let line = "complete simulated-request.json --json --verbose --tolerance 0 --max-iterations 1000000 --save-as m";
    let mut solve = shell.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut remarks = BufReader::new(solve.stderr.take().unwrap()).lines().map(Result::unwrap);
    remarks.find(|line| line.starts_with("iteration 20,")).unwrap();
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", solve.id())]).status().unwrap().success());

    let remarks = std::thread::spawn(move || remarks.collect::<String>());
    let output = solve.wait_with_output().unwrap();
    let reply: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert!(output.status.success() && reply["termination"] == "interrupted" && reply["rank"] == 5);
    assert!(remarks.join().unwrap().contains("was not saved") && !shell.path("models/m.safetensors").exists());
}

#[test]
fn a_kill_during_a_save_loses_nothing_that_was_acknowledged() {
    let shell = Shell::new();
    shell.run("simulate --rows 20 --cols 20 --rank 2");
    // Rows without samples cost no time to fit, and make a file that takes a while to write.
    let mut request: Value =
        serde_json::from_str(&shell.run("simulate --rows 60 --cols 60 --fraction 0.3 --rank 2 --request -").out)
            .unwrap();
    request["shape"][0] = 200_000.into();
    shell.write("large.json", request.to_string());
    let rows = || shell.run("models m").json()["shape"][0].as_u64().unwrap();
    let is_half_written = || {
        let files = std::fs::read_dir(shell.path("models")).unwrap().flatten();
        let mut staged = files.filter(|file| file.file_name() != "m.safetensors");
        staged.any(|file| file.metadata().is_ok_and(|metadata| metadata.len() > 0))
    };

    let killed_in_time = (0..20).any(|_| {
        shell.run("complete simulated-request.json --save-as m");
        let mut save = shell.command("complete large.json --max-rank 2 --include trace --save-as m");
        let mut save = save.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        while !is_half_written() && save.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        save.kill().unwrap();
        save.wait().unwrap();
        assert_eq!(rows(), if is_half_written() { 20 } else { 200_000 });
        is_half_written()
    });
    assert!(killed_in_time, "no kill landed during a save");
    assert_eq!(shell.run("models --json").json()["models"].as_array().unwrap().len(), 1);
    shell.run("complete large.json --max-rank 2 --save-as m");
    assert_eq!(rows(), 200_000);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Shell::new().command("simulate --request -").stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

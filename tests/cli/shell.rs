//! An empty folder to run the binary in.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

pub struct Shell(TempDir);

pub struct Printed {
    pub out: String,
    pub err: String,
}

impl Printed {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }

    /// The numbers on the line of standard output that starts with `label`.
    #[track_caller]
    pub fn numbers_after(&self, label: &str) -> Vec<f64> {
        let line = self.out.lines().find_map(|line| line.strip_prefix(label));
        let line = line.unwrap_or_else(|| panic!("no `{label}` in {}", self.out));
        line.split_whitespace().filter_map(|word| word.parse().ok()).collect()
    }
}

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_quantrank"));
        command.args(line.split_whitespace()).current_dir(&self.0).env_remove("QUANTRANK_STORE").stdin(Stdio::null());
        command
    }

    #[track_caller]
    fn finish(command: &mut Command, succeeds: bool) -> Printed {
        let output = command.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.success() == succeeds && !err.contains("panicked"), "{command:?}: {out}{err}");
        Printed { out, err }
    }

    #[track_caller]
    pub fn run(&self, line: &str) -> Printed {
        Self::finish(&mut self.command(line), true)
    }

    #[track_caller]
    pub fn run_on(&self, line: &str, input: &str) -> Printed {
        Self::finish(self.command(line).stdin(std::fs::File::open(self.path(input)).unwrap()), true)
    }

    /// Runs a command that must fail, mention `cause`, and print no result.
    #[track_caller]
    pub fn refuses(&self, line: &str, cause: &str) {
        let printed = Self::finish(&mut self.command(line), false);
        assert!(printed.err.contains(cause) && printed.out.is_empty(), "{line}: {}", printed.err);
    }

    /// A folder that holds `ratings.csv`: 200 users' stars for 100 items.
    pub fn with_ratings() -> Self {
        let shell = Self::new();
        shell.run("simulate ratings --users 200 --items 100 --count 7000 --rank 2 --request ratings.csv");
        shell
    }
}

//! The `quantrank` command.

fn main() -> std::process::ExitCode {
    quantrank::cli::main()
}

//! The `larmor` command.

fn main() -> std::process::ExitCode {
    larmor::run_command()
}

//! The `larmor` command.

#[global_allocator]
static ALLOCATOR: larmor::Allocator = larmor::Allocator;

fn main() -> std::process::ExitCode {
    larmor::run_command()
}

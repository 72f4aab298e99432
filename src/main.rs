//! The `scrmux` program.

fn main() -> std::process::ExitCode {
    scrmux::main()
}

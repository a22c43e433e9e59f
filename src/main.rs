//! The `nblink` command.

fn main() -> std::process::ExitCode {
    nblink::cli::main()
}

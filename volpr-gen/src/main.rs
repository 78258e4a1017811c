//! The `volpr-gen` command.

fn main() -> std::process::ExitCode {
    volpr_gen::cli::main()
}

//! The `trilattice` command.

fn main() -> std::process::ExitCode {
    trilattice_cli::run()
}

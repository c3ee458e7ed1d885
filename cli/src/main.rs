//! The `warpline` binary: the standard command line for the bundled models.

fn main() -> std::process::ExitCode {
    warpline_cli::Program::bundled("warpline").main()
}

fn main() -> std::process::ExitCode {
    dyna_lsp::main()
}

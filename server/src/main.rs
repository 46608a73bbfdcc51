#[cfg(target_os = "linux")]
mod allocator;

fn main() -> std::process::ExitCode {
    dyna_lsp::main()
}

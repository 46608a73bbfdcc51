fn main() {
    dyna_lsp::scratch()
}

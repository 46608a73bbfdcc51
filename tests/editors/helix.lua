-- Run as `nvim --clean --headless -l tests/editors/helix.lua HX` from the repository's root.

local terminal = dofile('tests/editors/terminal.lua')
local see, press, step, hx = terminal.see, terminal.press, terminal.step, assert(arg[1])

step('the installer keeps the languages that are there, and adds Dyna once', function()
  local own = { '[[language]]', 'name = "rust"', 'auto-format = false' }
  terminal.write('helix/languages.toml', own)
  for _ = 1, 2 do
    local result = vim.system({ 'editors/helix/install.sh' }, { env = { XDG_CONFIG_HOME = terminal.scratch } }):wait()
    assert(result.code == 0, result.stderr)
  end
  local expected = vim.list_extend(own, { '', unpack(vim.fn.readfile('editors/helix/languages.toml')) })
  terminal.assert_equal(vim.fn.readfile(terminal.scratch .. '/helix/languages.toml'), expected)
end)

-- Helix names the scope of its theme that a piece of text is coloured by.
local SCOPES = { { '+', 'keyword.operator' }, { 'a', 'function' }, { 'X', 'variable.parameter' }, { '%', 'comment' } }

step('hints', function()
  local theme = { '"ui.selection" = { bg = "blue" }' }
  for _, scope in ipairs(SCOPES) do
    table.insert(theme, ('"%s" = "red"'):format(scope[2]))
  end
  terminal.write('helix/themes/test.toml', theme)
  terminal.write('helix/config.toml', { 'theme = "test"', '[editor.lsp]', 'display-inlay-hints = true' })
  terminal.write('test.dyna', { 't += a(X) * b(Y). % note' })
  terminal.start({ hx, 'test.dyna' }, 150)
  see('b(Y). degree 2 → 1')
end)

step('colours', function()
  for _, scope in ipairs(SCOPES) do
    press(('f%s;:tree-sitter-highlight-name\r'):format(scope[1]))
    see(scope[2])
  end
end)

step('a fold', function()
  press('gh a')
  see('Fold this rule optimally')
  press('\r')
  see('b_sum += b(Y).')
end)

terminal.finish('helix')

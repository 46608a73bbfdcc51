-- Run as `nvim --clean --headless -l tests/editors/neovim.lua NVIM` from the repository's root.
-- It starts NVIM in a terminal, types at it, and reads its screen.

local root, nvim = vim.fn.getcwd(), assert(arg[1])
local scratch = vim.fn.tempname()
vim.fn.mkdir(scratch, 'p')
local original = vim.fn.readfile('examples/cky.dyna')
vim.fn.writefile(original, scratch .. '/cky.dyna')

local terminal, job, passed

local function start()
  vim.o.columns, vim.o.lines = 150, 50
  terminal = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_open_win(terminal, true, { relative = 'editor', row = 0, col = 0, width = 150, height = 48 })
  local plugin = 'set runtimepath+=' .. vim.fn.fnameescape(root .. '/editors/neovim')
  local command = { nvim, '-n', '-i', 'NONE', '--cmd', plugin, '--cmd', 'set cmdheight=4', 'cky.dyna' }
  local path = root .. '/target/debug:' .. vim.env.PATH
  local env = { PATH = path, XDG_CONFIG_HOME = scratch, XDG_DATA_HOME = scratch, XDG_STATE_HOME = scratch }
  job = vim.fn.jobstart(command, { term = true, cwd = scratch, env = env })
end

local function screen()
  return table.concat(vim.api.nvim_buf_get_lines(terminal, 0, -1, false), '\n')
end

local function wait(what, condition)
  if not vim.wait(30000, condition, 20) then
    io.stderr:write(('never %s on this screen:\n%s\n'):format(what, screen()))
    vim.fn.jobstop(job)
    os.exit(1)
  end
end

local function see(text)
  wait('saw ' .. text, function()
    return screen():find(text, 1, true) ~= nil
  end)
end

local function lose(text)
  wait('lost ' .. text, function()
    return screen():find(text, 1, true) == nil
  end)
end

local function press(keys)
  vim.fn.chansend(job, keys)
end

local function saved()
  vim.fn.delete(scratch .. '/saved')
  press(':write! saved\r')
  wait('saved', function()
    return vim.fn.getfsize(scratch .. '/saved') > 0
  end)
  return vim.fn.readfile(scratch .. '/saved')
end

local function take_action(title)
  press(':lua vim.lsp.buf.code_action()\r')
  see('Type number')
  press(assert(screen():match('(%d+): ' .. vim.pesc(title)), screen()) .. '\r')
end

local function undo()
  press('u')
  see('span(C,J,K). degree 6 → 5')
  assert(vim.deep_equal(saved(), original), 'one undo gives the file back')
end

local function step(name, body)
  body()
  passed = (passed or 0) + 1
  io.stdout:write('ok ', name, '\n')
end

start()

step('hints and the code lens', function()
  see('span(C,J,K). degree 6 → 5')
  see('length(N). degree 1')
  see('Program degree 6 · Optimize this program: degree 6 → 5')
end)

step('hover', function()
  press('3G0K')
  see('This rule has degree 6')
  see('B: folding out rule(A,B,C) and span(B,I,J)')
  press('l')
  lose('This rule has')
end)

step('optimize by the code action', function()
  take_action('Optimize this program: degree 6 → 5')
  see('rule_span(A,C,I,J) += rule(A,B,C) * span(B,I,J). degree 5')
  see('span(A,I,K) += rule_span(A,C,I,J) * span(C,J,K). degree 5')
  local report = vim.system({ root .. '/target/debug/dyna-lsp', 'check', '--json', '-' }, { stdin = saved() }):wait()
  assert(vim.json.decode(report.stdout).degree == 5)
  undo()
end)

step('fold, then unfold', function()
  press('3G0fJ')
  take_action('Eliminate variable J (fold): degree 6 → 5')
  see('span(A,I,K) += rule(A,B,C) * span_span(B,I,C,K). degree 5')
  press('4G$F_')
  take_action('Unfold this subgoal')
  lose('span_span(B,I,C,K) +=')
  see('span(C,J,K). degree 6 → 5')
end)

step('preview and accept', function()
  press(':DynaPreview\r')
  see('+rule_span(A,C,I,J) += rule(A,B,C) * span(B,I,J).')
  see('checked: the same outputs on')
  see('fold rule(A,B,C) and span(B,I,J) into rule_span')
  press('\r')
  see('span(C,J,K). degree 5')
  undo()
end)

step('a stale preview is refused', function()
  press(':DynaPreview\r')
  see('<CR> accepts')
  press('\23kgg$x\23j')
  see('Stale: the file has changed')
  press('\r')
  see('nothing was applied')
  assert(not table.concat(saved()):find('rule_span'))
  undo()
end)

step(':DynaOptimize', function()
  press(':DynaOptimize\r')
  see('span(C,J,K). degree 5')
  press(':DynaOptimize\r')
  see('There is nothing to gain')
  undo()
end)

step('rename', function()
  press('2G0:lua vim.lsp.buf.rename("inside")\r')
  see('inside(A,I,K) += rule(A,B,C) * inside(B,I,J) * inside(C,J,K).')
  undo()
end)

step('settings apply at once', function()
  press(':lua require("dyna").setup({ settings = { hints = { enabled = false } } })\r')
  lose('length(N). degree 1')
end)

step('the parser builds and highlights', function()
  press(':DynaBuildParser\r')
  see('The Dyna parser is built.')
  press(':lua print("captured " .. vim.treesitter.get_captures_at_pos(0, 1, 12)[1].capture)\r')
  see('captured keyword.operator')
end)

step('health and help', function()
  press(':checkhealth dyna\r')
  see('OK dyna-lsp 0.')
  see('OK the tree-sitter parser is built')
  press(':help :DynaPreview\r')
  see('Show that rewrite as a diff')
end)

step('a missing server says how to get one', function()
  press(':lua require("dyna").setup({ cmd = { "no-such-server" } })\r:tabedit other.dyna\r')
  see('dyna-lsp was not found. Install it with `cargo install')
end)

vim.fn.jobstop(job)
io.stdout:write(('neovim: %d passed, 0 failed\n'):format(passed))

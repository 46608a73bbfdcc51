-- Run as `nvim --clean --headless -l tests/editors/neovim.lua NVIM` from the repository's root.

local terminal = dofile('tests/editors/terminal.lua')
local see, lose, press, screen, step = terminal.see, terminal.lose, terminal.press, terminal.screen, terminal.step
local assert_equal, root, nvim = terminal.assert_equal, terminal.root, assert(arg[1])

local original = vim.fn.readfile('examples/cky.dyna')
local RULE, FOLDED = 't += a(X) * b(Y).', { 'b_sum += b(Y).', 't += a(X) * b_sum.' }

--- Starts afresh on a file with these lines.
---@param lines string[]
---@param width? integer
local function open(lines, width)
  terminal.write('test.dyna', lines)
  local plugin = 'set runtimepath+=' .. vim.fn.fnameescape(root .. '/editors/neovim')
  terminal.start({ nvim, '-n', '-i', 'NONE', '--cmd', plugin, 'test.dyna' }, width or 150)
end

local function open_rule()
  open({ RULE })
  see('Optimize this program: degree 2 → 1')
end

--- The editor handles no message between these lines, which makes a race certain.
---@param lines string[]
local function run_lua(lines)
  terminal.write('script.lua', lines)
  press(':luafile script.lua\r')
end

---@return string[]
local function saved()
  return terminal.written('saved', ':write! saved\r')
end

---@param title string
local function take_action(title)
  press(':lua vim.lsp.buf.code_action()\r')
  see('Type number')
  press(assert(screen():match('(%d+): ' .. vim.pesc(title)), screen()) .. '\r')
end

local function undo()
  press('u')
  see('span(C,J,K). degree 6 → 5')
  assert_equal(saved(), original)
end

open(original)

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
  assert(screen():find('+rule_span', 1, true) < screen():find('checked: the', 1, true), 'the diff comes first')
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
  press(':lua require("dyna").setup({})\r')
  see('length(N). degree 1')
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

step('optimizing twice at once rewrites once', function()
  open_rule()
  run_lua({ 'vim.cmd.DynaOptimize()', 'vim.cmd.DynaOptimize()' })
  see('Optimized: degree 2 → 1')
  assert_equal(saved(), FOLDED)
end)

step('optimizing sees the changes that are held back', function()
  open_rule()
  run_lua({ 'vim.fn.append(0, "% one")', 'vim.fn.append(0, "% two")', 'vim.cmd.DynaOptimize()' })
  see('Optimized: degree 2 → 1')
  assert_equal(saved(), { '% two', '% one', unpack(FOLDED) })
end)

step('a rewrite is refused after a change that is held back', function()
  open_rule()
  run_lua({ 'vim.cmd.DynaOptimize()', 'vim.fn.append(0, "% on top")' })
  see('the file has changed')
  assert_equal(saved(), { '% on top', RULE })
end)

step('a rewrite is refused after the file is read again', function()
  open_rule()
  terminal.write('test.dyna', { '% on top', RULE })
  -- The sleep blocks the editor, so that the edit is on its way by the time of the reload.
  run_lua({ 'vim.cmd.DynaOptimize()', 'vim.uv.sleep(500)', 'vim.cmd("edit!")' })
  terminal.wait('saw a refusal', function()
    return terminal.shows('have changed') or terminal.shows('has changed')
  end)
  assert_equal(saved(), { '% on top', RULE })
end)

step('an action or a quick fix is refused if it is picked after a change', function()
  for title, text in pairs({ ['Fold this rule'] = RULE, ['Remove this dead rule'] = 'u += a(X). t += 1. output t.' }) do
    open({ text })
    see('Program degree')
    run_lua({
      'vim.ui.select = function(items, options, choose)',
      '  vim.fn.append(0, "% on top")',
      ('  choose(vim.iter(items):find(function(item) return options.format_item(item):find(%q) end))'):format(title),
      'end',
      'vim.lsp.buf.code_action()',
    })
    see('nothing was applied')
    assert_equal(saved(), { '% on top', text })
  end
end)

step('a late format or rename is refused, and a second one too', function()
  local rename = [[vim.lsp.buf_request(0, 'textDocument/rename',
    { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = 0, character = 0 }, newName = 'sum' })]]
  for request, result in pairs({ ['vim.lsp.buf.format({ async = true })'] = RULE, [rename] = 'sum+=a(X)*b(Y).' }) do
    local races = {
      ['vim.fn.append(0, "% on top")'] = { '% on top', 't+=a(X)*b(Y).' },
      [request] = { result },
    }
    for next_step, expected in pairs(races) do
      open({ 't+=a(X)*b(Y).' })
      see('Program degree')
      run_lua(vim.split(request .. '\n' .. next_step, '\n'))
      see('nothing was applied')
      assert_equal(saved(), expected)
    end
  end
end)

step('formatting as the file is written', function()
  open_rule()
  press(':autocmd BufWritePre test.dyna lua vim.lsp.buf.format({ timeout_ms = 30000 })\r')
  run_lua({ 'vim.fn.append(0, "u+=1.")', 'vim.cmd.write()' })
  see('u += 1.')
  assert_equal(saved(), { 'u += 1.', RULE })
end)

step('an unnamed buffer is served once it has a name, and under each new one', function()
  open_rule()
  for index, naming in ipairs({ 'write', 'file' }) do
    press(':enew! | set filetype=dyna\r')
    run_lua({ ('vim.fn.setline(1, %q)'):format(RULE), 'vim.cmd.DynaOptimize()' })
    see('Name it with :write or :file.')
    press((':%s named-%d.dyna\r'):format(naming, index))
    see('b(Y). degree 2 → 1')
  end
  for index, naming in ipairs({ 'file', 'saveas' }) do
    press((':%s renamed-%d.dyna\r:call append(0, "%% %s")\r:DynaOptimize\r'):format(naming, index, naming))
    see('b_sum += b(Y). degree 1')
    assert_equal(vim.list_slice(saved(), index + 1), FOLDED)
    press('u')
    see('b(Y). degree 2 → 1')
  end
end)

step('a long message takes one line, and leaves the next key alone', function()
  open({ RULE }, 60)
  see('degree 2 → 1')
  press(':DynaOptimize\r')
  see('Optimized: degree 2 → 1')
  assert(not terminal.shows('Press ENTER'))
  press(':DynaOptimize\r')
  see('There is nothing to gain')
  assert(not terminal.shows('Press ENTER'))
  press('u')
  see('b(Y). degree 2 → 1')
end)

step('the lens has its own line, and follows changes with the background search off', function()
  open_rule()
  press(':lua require("dyna").setup({ settings = { search = { background = false } } })\r')
  lose('Optimize this program:')
  press('0f)i,Z\27')
  see('Program degree 3 · Optimize this program')
  assert(screen():match('^%s*Program degree 3 · Optimize this program%s*\n.? ?t %+= '))
  press(':lua vim.lsp.codelens.run()\r')
  see('Program degree 2 · Optimize this program')
  assert_equal(select(2, screen():gsub('Program degree', '')), 1)
end)

step('a recurrence with indices is hinted and optimized', function()
  open({ 'alpha(S,0) += start(S).', 'alpha(S,T+1) += alpha(R,T) * trans(R,S) * emit(S,W) * obs(T,W).' })
  see('obs(T,W). degree 4 → 3')
  press(':DynaOptimize\r')
  see('alpha_trans(T,S) += alpha(R,T) * trans(R,S). degree 3')
  see('alpha(S,T+1) += alpha_trans(T,S) * emit(S,W) * obs(T,W). degree 3')
end)

step('the lens names a rule that is left alone', function()
  open({ 't mean= a(X) * b(Y).' })
  see('left alone, line 1: the rule for t/0 has the aggregator `mean=`; use +=')
end)

step('a data file has no lens', function()
  open_rule()
  press('ccroad(a,b) min= 2.\27')
  lose('Program degree')
end)

--- Each diagnostic of the buffer but its syntax errors, as `code line:start-end`.
---@return string[]
local function marks()
  terminal.write('marks.lua', {
    'local found = { "marks" }',
    'for _, mark in ipairs(vim.diagnostic.get(0)) do',
    '  if mark.code ~= "syntax" then',
    '    table.insert(found, ("%s %d:%d-%d"):format(mark.code, mark.lnum, mark.col, mark.end_col))',
    '  end',
    'end',
    'vim.fn.writefile(found, "marks")',
  })
  return vim.list_slice(terminal.written('marks', ':luafile marks.lua\r'), 2)
end

step('of many rules that fold, the costliest is marked, once and on its head', function()
  open({ RULE, 'u += a(X) * c(Y).', 'top += a(X) * b(Y) * c(Z).' })
  see('Optimize this program: degree 3 → 1')
  terminal.wait('saw one mark', function()
    return vim.deep_equal(marks(), { 'optimizable 2:0-3' })
  end)
end)

step('findings hold steady while a rule is typed below the declarations', function()
  open({ 'input a(_); b(_).', 'output t.', 'p(X) += a(X).', '' })
  see('a(X). degree 1')
  local steady = { 'unused-input 0:12-13', 'output-without-rules 1:7-8' }
  terminal.wait('saw the findings', function()
    return vim.deep_equal(marks(), steady)
  end)
  press('GAq(X) += p(X\27')
  see('E q(X) += p(X')
  assert_equal(marks(), steady)
  press('A).\27')
  lose('E q(X)')
  assert_equal(marks(), steady)
end)

step('an argument is completed with a variable', function()
  open({ 'alpha(State) += start(State).' })
  see('degree 1')
  press('obeta(Source) += alpha(S\24\15')
  see('beta(Source) += alpha(Source')
end)

step('a run shows the outputs and the firings, and follows a table in its buffer', function()
  terminal.write('parent.csv', vim.fn.readfile('examples/parent.csv'))
  open(vim.fn.readfile('examples/cousins.dyna'))
  see('less work on this data')
  press('3G:lua vim.lsp.codelens.run()\r')
  see('Type number')
  press(assert(screen():match('(%d+): Run'), screen()) .. '\r')
  see('cousin(finn).')
  see('parent(Y,Q). degree 4 → 3 · 97 firings (hot: 65%)')
  press(':split parent.csv\rGozoe,ben\27')
  lose('97 firings')
  press('\23p:DynaRun\r')
  see('cousin(zoe).')
  press(':DynaPreview\r')
  see('less work on this data. <CR> accepts')
  press('G')
  see('steps on this data')
end)

step('a table that is changed from another window counts at once', function()
  terminal.write('x.csv', { 'a,1' })
  open({ '%@ data x.csv.', 't += x(I).' })
  see('Program degree')
  for row, total in ipairs({ 't += 3.', 't += 5.' }) do
    run_lua({
      'local table = vim.fn.bufadd("x.csv")',
      'vim.fn.bufload(table)',
      ('vim.fn.appendbufline(table, "$", "b%d,2")'):format(row),
      'vim.cmd.DynaRun()',
    })
    see(total)
  end
  run_lua({ 'vim.fn.appendbufline("x.csv", "$", "c")' })
  terminal.wait('saw the mark', function()
    return #marks() == 1
  end)
  press('gg:lua vim.diagnostic.open_float()\r')
  see('x.csv:4: column 2 is empty')
  local plugin = table.concat(vim.fn.readfile('editors/neovim/plugin/dyna.lua'))
  assert(not plugin:find('BufModifiedSet'), 'Neovim 0.13 has no such event')
end)

step(':DynaBest lists a derivation, and :DynaPlot opens a picture', function()
  open({ 'd(0) min= 0.', 'd(I+1) min= d(I) + 2 for I < 3.', 'd(I+2) min= d(I) + 3 for I < 2.', 'output d(2).' })
  see('Program degree')
  press(':DynaBest\r')
  see('2 items from')
  see('d(2) min= 3.')
  run_lua({ 'vim.ui.open = function(path) vim.fn.writefile(vim.fn.readfile(path), "opened") end' })
  local picture = table.concat(terminal.written('opened', ':DynaPlot\r'))
  assert(picture:find('<title>d(I)</title>', 1, true) and picture:find('class="derivation"', 1, true), picture)
end)

step(':DynaMarginals, :DynaGradient, :DynaTop and :DynaSample answer for the first output', function()
  open({ 'z += a(I) * b(I).', 'a(x) = 1. a(y) = 3. b(x) = 2. b(y) = 2.', 'output z.' })
  see('Program degree')
  for _, case in ipairs({
    { ':DynaMarginals', 'a(y) = 0.75.' },
    { ':DynaGradient', 'The gradient of z' },
    { ':DynaTop', '% 2: z = 2' },
    { ':DynaSample', 'Samples of z' },
  }) do
    press(case[1] .. '\r')
    see(case[2])
  end
end)

step('the lens offers a declaration and its rewrite in one preview', function()
  open({ 'gain max= price(Sell) - price(Buy) for Buy < Sell.' })
  see('Program degree 2 · degree 1 if `Sell` is an integer')
  press(':lua vim.lsp.codelens.run()\r')
  see('+%@ integer price(Sell).')
  press('\r')
  see('Program degree 1')
  assert(vim.list_contains(saved(), '%@ integer price(Sell).'))
end)

step('a sweep by its code action', function()
  open({ 's(J) += x(I) for 0 <= I <= J < n.', '%@ integer x(I).' })
  see('degree 2 → 1')
  take_action('Keep a running total')
  see('Program degree 1')
end)

step('an endless recursion is marked as it is typed', function()
  open({ 'count(0) += 1.' })
  press('ocount(N+1) += count(N).\27')
  terminal.wait('saw the mark', function()
    return vim.list_contains(marks(), 'endless-recursion 1:6-7')
  end)
end)

step(':DynaExport opens a Python module', function()
  open(vim.fn.readfile('examples/edit-distance.dyna'))
  see('Program degree')
  press(':DynaExport\r')
  see('[No Name]')
  press('/^def solve\r')
  see('def solve(')
end)

step('the build step for lazy.nvim yields until cargo ends, and reports a failure', function()
  local path = vim.env.PATH
  vim.env.PATH = terminal.scratch .. ':' .. path
  for status = 0, 1 do
    -- It ends only once its output has been yielded.
    local seen = ('%s/seen-%d'):format(terminal.scratch, status)
    local script = ('echo "$* in $PWD" >&2; until [ -e %s ]; do sleep 0.1; done; exit %d'):format(seen, status)
    terminal.write('cargo', { '#!/bin/sh', script })
    vim.fn.setfperm(terminal.scratch .. '/cargo', 'rwx------')
    local build = coroutine.create(assert(loadfile(root .. '/editors/neovim/build.lua')))
    local is_ok
    terminal.wait('ended', function()
      local news
      is_ok, news = coroutine.resume(build)
      if news == 'build --release --locked --target-dir target in ' .. root then
        vim.fn.writefile({}, seen)
      end
      return coroutine.status(build) == 'dead'
    end)
    assert_equal(is_ok, status == 0)
  end
  vim.env.PATH = path
end)

terminal.finish('neovim')

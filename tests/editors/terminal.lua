-- Runs an editor in a terminal of this Neovim, types at it, and reads its screen.

local M = {}

M.root = vim.fn.getcwd()
M.scratch = vim.fn.tempname()
vim.fn.mkdir(M.scratch, 'p')

local terminal, job, passed = 0, 0, 0

function M.stop()
  vim.fn.jobstop(job)
  vim.fn.jobwait({ job }, 5000)
end

--- The editor's home is the scratch folder, and the server is on its PATH.
---@param command string[]
---@param width integer
function M.start(command, width)
  M.stop()
  vim.o.columns, vim.o.lines = 150, 50
  terminal = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_open_win(terminal, true, { relative = 'editor', row = 0, col = 0, width = width, height = 48 })
  local env = { PATH = M.root .. '/target/debug:' .. vim.env.PATH }
  for _, name in ipairs({ 'HOME', 'XDG_CACHE_HOME', 'XDG_CONFIG_HOME', 'XDG_DATA_HOME', 'XDG_STATE_HOME' }) do
    env[name] = M.scratch
  end
  job = vim.fn.jobstart(command, { term = true, cwd = M.scratch, env = env })
end

---@return string
function M.screen()
  return table.concat(vim.api.nvim_buf_get_lines(terminal, 0, -1, false), '\n')
end

---@param what string
---@param condition fun(): boolean
function M.wait(what, condition)
  assert(vim.wait(30000, condition, 20), 'never ' .. what)
end

---@param text string
---@return boolean
function M.shows(text)
  return M.screen():find(text, 1, true) ~= nil
end

---@param text string
function M.see(text)
  M.wait('saw ' .. text, function()
    return M.shows(text)
  end)
end

---@param text string
function M.lose(text)
  M.wait('lost ' .. text, function()
    return not M.shows(text)
  end)
end

---@param keys string
function M.press(keys)
  vim.fn.chansend(job, keys)
end

---@param name string
---@param lines string[]
function M.write(name, lines)
  local path = vim.fs.joinpath(M.scratch, name)
  vim.fn.mkdir(vim.fs.dirname(path), 'p')
  vim.fn.writefile(lines, path)
end

--- Presses keys that make the editor write this file, and reads it.
---@param name string
---@param keys string
---@return string[]
function M.written(name, keys)
  local path = vim.fs.joinpath(M.scratch, name)
  vim.fn.delete(path)
  M.press(keys)
  M.wait('wrote ' .. name, function()
    return vim.fn.getfsize(path) > 0
  end)
  return vim.fn.readfile(path)
end

---@param actual any
---@param expected any
function M.assert_equal(actual, expected)
  assert(vim.deep_equal(actual, expected), ('%s is not %s'):format(vim.inspect(actual), vim.inspect(expected)))
end

---@param name string
---@param body fun()
function M.step(name, body)
  local is_ok, failure = xpcall(body, debug.traceback)
  if not is_ok then
    io.stderr:write(('not ok %s: %s\non this screen:\n%s\n'):format(name, failure, M.screen()))
    M.stop()
    os.exit(1)
  end
  passed = passed + 1
  io.stdout:write('ok ', name, '\n')
end

---@param editor string
function M.finish(editor)
  M.stop()
  io.stdout:write(('%s: %d passed, 0 failed\n'):format(editor, passed))
end

return M

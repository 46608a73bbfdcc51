-- Builds the server, as the `build` step of lazy.nvim. That ends a shell command after two minutes,
-- which is too soon, but waits for a Lua file as long as it yields.

local this_file = assert(debug.getinfo(1, 'S')).source:sub(2)
local checkout = vim.fn.fnamemodify(this_file, ':p:h:h:h')

---@type string[]
local output = {}
---@type { code: integer? }
local ended = {}
local command = { 'cargo', 'build', '--release', '--locked', '--target-dir', 'target' }
local cargo = vim.system(command, {
  cwd = checkout,
  stderr = function(_, text)
    table.insert(output, text or '')
  end,
}, function(result)
  ended.code = result.code + result.signal
end)

local shown = 0
while not ended.code do
  local news = vim.trim(table.concat(output, '', shown + 1))
  shown = #output
  ---@diagnostic disable-next-line: await-in-sync (lazy.nvim runs this file in a coroutine)
  if coroutine.yield(news ~= '' and news or nil) == 'abort' then
    cargo:kill('sigterm')
  end
end
if ended.code ~= 0 then
  error('dyna-lsp did not build:\n' .. table.concat(output), 0)
end

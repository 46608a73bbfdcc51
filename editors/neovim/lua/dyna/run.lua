local message = require('dyna.message')
local server = require('dyna.server')

local M = {}

---@class dyna.Run
---@field failed boolean
---@field headline string
---@field outputs string[]
---@field messages string[]
---@field seconds number
---@field plot string|vim.NIL

--- The buffer with the last run's outputs.
---@type integer?
local view

local function close()
  if view and vim.api.nvim_buf_is_valid(view) then
    vim.api.nvim_buf_delete(view, { force = true })
  end
end

---@param run dyna.Run
local function show(run)
  local remarks = run.failed and {} or { ('%s, in %.3f s'):format(run.headline, run.seconds) }
  local lines = {}
  for _, remark in ipairs(vim.list_extend(remarks, run.messages)) do
    table.insert(lines, '% ' .. remark:gsub('\n', ' '))
  end
  vim.list_extend(lines, run.outputs)
  close()
  view = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_buf_set_lines(view, 0, -1, false, lines)
  vim.bo[view].filetype = 'dyna'
  vim.bo[view].bufhidden = 'wipe'
  vim.bo[view].modifiable = false
  vim.keymap.set('n', 'q', '<Cmd>bwipeout<CR>', { buffer = view, nowait = true, desc = 'Close the outputs' })
  -- The cursor stays where it is, since the user may be typing.
  local height = math.min(#lines + 1, math.floor(vim.o.lines * 0.3))
  vim.api.nvim_open_win(view, false, { split = 'below', height = height, style = 'minimal' })
  message.show(run.headline, run.failed and vim.log.levels.WARN or nil)
end

---@param run dyna.Run
local function show_with_picture(run)
  show(run)
  local svg = run.plot
  if type(svg) == 'string' then
    local path = vim.fn.tempname() .. '.svg'
    vim.fn.writefile(vim.split(svg, '\n'), path)
    local _, failure = vim.ui.open(path)
    message.show(('The picture is in %s. %s'):format(path, failure or ''), failure and vim.log.levels.WARN or nil)
  end
end

---@param buffer integer
---@param wish? 'best'|'plot' A best derivation in place of the outputs, or a picture too.
---@param question? 'marginals'|'gradient'|'top'|'sample' Its answer takes the place of the outputs.
function M.start(buffer, wish, question)
  -- The last outputs would read as those of this run.
  close()
  message.show('Running. :DynaCancel stops it.')
  local target = {
    uri = vim.uri_from_bufnr(buffer),
    quiet = true,
    best = wish == 'best',
    plot = wish == 'plot',
    question = question,
  }
  server.execute(buffer, 'dyna-lsp.run', target, show_with_picture)
end

return M

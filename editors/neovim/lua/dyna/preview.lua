local message = require('dyna.message')
local server = require('dyna.server')

local M = {}

---@class dyna.Preview
---@field target table Names the version that was searched.
---@field changed boolean
---@field headline string
---@field report string[]
---@field diff string

---@param view integer
---@param status string
local function set_status(view, status)
  vim.bo[view].modifiable = true
  vim.api.nvim_buf_set_lines(view, 0, 1, false, { '# ' .. status })
  vim.bo[view].modifiable = false
end

---@param source integer
---@param view integer
local function watch_for_edits(source, view)
  vim.api.nvim_buf_attach(source, false, {
    on_lines = function()
      vim.schedule(function()
        if vim.api.nvim_buf_is_valid(view) then
          set_status(view, 'Stale: the file has changed. Run :DynaPreview again.')
        end
      end)
      return true
    end,
  })
end

---@param source integer
---@param preview dyna.Preview
local function show(source, preview)
  local lines = { '', '' }
  vim.list_extend(lines, vim.fn.split(preview.diff, [[\r\n\|\r\|\n]], true))
  vim.list_extend(lines, preview.report)
  local view = vim.api.nvim_create_buf(false, true)
  vim.api.nvim_buf_set_lines(view, 0, -1, false, lines)
  vim.bo[view].filetype = 'diff'
  vim.bo[view].bufhidden = 'wipe'
  set_status(view, ('Optimize: %s. <CR> accepts, q discards.'):format(preview.headline))
  local height = math.min(#lines, math.floor(vim.o.lines * 0.6))
  vim.api.nvim_open_win(view, true, { split = 'below', height = height, style = 'minimal' })
  watch_for_edits(source, view)

  local function close()
    vim.api.nvim_buf_delete(view, { force = true })
  end
  vim.keymap.set('n', 'q', close, { buffer = view, nowait = true, desc = 'Discard the rewrite' })
  vim.keymap.set('n', '<CR>', function()
    close()
    server.execute(source, 'dyna-lsp.optimize', preview.target)
  end, { buffer = view, desc = 'Accept the rewrite' })
end

---@param source integer
---@param target? table
function M.open(source, target)
  server.execute(source, 'dyna-lsp.preview', target, function(preview)
    if preview.changed then
      show(source, preview)
    else
      message.show('No rewrite: ' .. preview.headline .. '.')
    end
  end)
end

return M

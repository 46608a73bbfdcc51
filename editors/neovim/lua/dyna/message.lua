local M = {}

--- Shows one line. More would end in a "Press ENTER" prompt, which takes the user's next key.
---@param text string
---@param level? integer One of vim.log.levels.
function M.show(text, level)
  local line = text:gsub('\n', ' ')
  local room = math.max(vim.v.echospace + (vim.o.cmdheight - 1) * vim.o.columns, vim.v.echospace)
  if vim.fn.strdisplaywidth(line) > room then
    line = vim.fn.matchstr(line, ([[^.*\%%<%dv]]):format(room)) .. '…'
  end
  -- Without this, a message that is still on the screen counts as a line too.
  vim.cmd.redraw()
  vim.notify(line, level)
end

--- The handler of `window/showMessage`.
---@param params lsp.ShowMessageParams
function M.from_server(_, params)
  if params.type == vim.lsp.protocol.MessageType.Error then
    vim.notify(params.message, vim.log.levels.ERROR)
  elseif params.type == vim.lsp.protocol.MessageType.Warning then
    M.show(params.message, vim.log.levels.WARN)
  else
    M.show(params.message)
  end
end

return M

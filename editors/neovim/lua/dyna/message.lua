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

--- The handler of `$/progress`. Neovim only records it, so that of a run is also echoed.
---@param params table
---@param context lsp.HandlerContext
function M.progress(failure, params, context)
  local value = params.value
  if vim.startswith(tostring(params.token), 'dyna-lsp/run/') and value.message and vim.fn.mode() == 'n' then
    vim.api.nvim_echo({ { (value.kind == 'end' and '' or 'Running: ') .. value.message } }, false, {})
  end
  local record = vim.lsp.handlers['$/progress'] --[[@as function]]
  record(failure, params, context)
end

return M

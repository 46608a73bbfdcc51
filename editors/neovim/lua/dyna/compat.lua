local M = {}

--- Clients took a dot call until 0.11, and a colon call since.
---@param client vim.lsp.Client
---@param method 'request'|'notify'
---@param ... any
function M.call(client, method, ...)
  ---@type function
  local send = client[method]
  if vim.fn.has('nvim-0.11') == 1 then
    send(client, ...)
  else
    send(...)
  end
end

return M

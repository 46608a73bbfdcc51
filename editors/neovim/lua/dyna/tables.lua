-- Tells the servers of a CSV or TSV buffer while it has unsaved changes. They read the others from the disk.

local compat = require('dyna.compat')

local M = {}

local SERVER = 'dyna-lsp'

---@type table<integer, true?>
local is_watched = {}

---@param buffer integer
---@return boolean
local function is_table(buffer)
  return vim.api.nvim_buf_is_loaded(buffer)
    and vim.api.nvim_buf_get_name(buffer):lower():match('%.[ct]sv$') ~= nil
    and vim.bo[buffer].filetype ~= 'dyna'
end

---@param buffer integer
local function share(buffer)
  for _, client in ipairs(is_table(buffer) and vim.lsp.get_clients({ name = SERVER }) or {}) do
    if vim.bo[buffer].modified then
      vim.lsp.buf_attach_client(buffer, client.id)
    elseif vim.lsp.buf_is_attached(buffer, client.id) then
      vim.lsp.buf_detach_client(buffer, client.id)
    end
  end
end

--- Follows the buffer's lines, since no autocommand tells of a change that is made from another window.
---@param buffer integer
function M.watch(buffer)
  if is_table(buffer) and not is_watched[buffer] then
    local function share_soon()
      vim.schedule(function()
        share(buffer)
      end)
    end
    is_watched[buffer] = true
    vim.api.nvim_buf_attach(buffer, false, {
      on_lines = share_soon,
      on_reload = share_soon,
      on_detach = function()
        is_watched[buffer] = nil
      end,
    })
  end
  share(buffer)
end

--- Brings the client up to date with every table, before a command that reads them.
---@param client vim.lsp.Client
function M.send_all(client)
  vim.tbl_map(M.watch, vim.api.nvim_list_bufs())
  -- Neovim holds changes back. A request sends only those of its own buffer, and a notification sends all.
  compat.call(client, 'notify', '$/dyna-lsp/flush', vim.empty_dict())
end

return M

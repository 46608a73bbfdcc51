local M = {}

---@class dyna.Options
---@field cmd? string[] The command that starts the server.
---@field settings? table The server's settings, without the `dyna` prefix.
---@field trusted? boolean With `false`, a server that starts from now on reads no file but the open ones.

---@type dyna.Options
M.options = {}

--- Optional. Calling it again changes the settings of a running server.
---@param options? dyna.Options
function M.setup(options)
  M.options = options or {}
  require('dyna.server').send_settings()
end

--- The checkout that this plugin is part of.
---@return string
function M.repository()
  local this_file = assert(debug.getinfo(1, 'S')).source:sub(2)
  return vim.fn.fnamemodify(vim.fn.resolve(this_file), ':p:h:h:h:h:h')
end

return M

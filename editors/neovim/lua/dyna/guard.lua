-- Lets an edit land only on the text that it was made for.
--
-- Neovim holds changes back for a moment, applies a format or a rename however late it comes, and
-- never checks an edit for version 0, which a file has again after each `:edit`. So this notes what
-- the server was last told about each file, and refuses an edit if there has been news since it was
-- asked for.

local compat = require('dyna.compat')
local message = require('dyna.message')

local M = {}

local STALE = 'The file has changed, so nothing was applied.'
local ANSWERED_WITH_EDITS = { ['textDocument/formatting'] = true, ['textDocument/rename'] = true }

--- By URI. Each notification has a table of its own, so they are compared by identity.
---@type table<string, { version: integer }?>
local told = {}
--- What `told` held when the last command was sent.
---@type table<string, { version: integer }?>
local told_at_command = {}
--- Counts the notifications about any file, since a rename may edit several.
local news = 0

--- Tells the server of any change that is held back, as Neovim does before any notification.
---@param client vim.lsp.Client
---@param uri string
---@return { version: integer }?
local function latest(client, uri)
  compat.call(client, 'notify', '$/flush', vim.empty_dict())
  return told[uri]
end

---@param client vim.lsp.Client
---@param uri string
---@param is_rename boolean
---@param callback function
---@return function
local function unless_stale(client, uri, is_rename, callback)
  local asked_about, asked_at = latest(client, uri), news
  local content_modified = vim.lsp.protocol.ErrorCodes.ContentModified
  return function(failure, result, ...)
    local is_overtaken = latest(client, uri) ~= asked_about or (is_rename and news ~= asked_at)
    if is_overtaken or (failure and failure.code == content_modified) then
      message.show(STALE, vim.log.levels.WARN)
      return callback({ code = content_modified, message = STALE }, nil, ...)
    end
    return callback(failure, result, ...)
  end
end

--- Stands in the client's connection, where every request passes, whoever makes it.
---@param client vim.lsp.Client
function M.watch(client)
  ---@type table
  local rpc = client.rpc
  local notify, request = rpc.notify, rpc.request

  function rpc.notify(method, params)
    if method == 'textDocument/didOpen' or method == 'textDocument/didChange' then
      told[params.textDocument.uri] = { version = params.textDocument.version }
      news = news + 1
    elseif method == 'textDocument/didClose' then
      told[params.textDocument.uri] = nil
    end
    return notify(method, params)
  end

  function rpc.request(method, params, callback, ...)
    if ANSWERED_WITH_EDITS[method] then
      callback = unless_stale(client, params.textDocument.uri, method == 'textDocument/rename', callback)
    elseif method == 'workspace/executeCommand' then
      local target = vim.tbl_get(params, 'arguments', 1)
      local uri = type(target) == 'table' and target.uri or target
      if uri then
        told_at_command[uri] = latest(client, uri)
      end
    end
    return request(method, params, callback, ...)
  end
end

--- The handler of `workspace/applyEdit`.
---@param params table
---@param context lsp.HandlerContext
---@return lsp.ApplyWorkspaceEditResult
function M.apply_edit(_, params, context)
  local client = assert(vim.lsp.get_client_by_id(context.client_id))
  local change = params.edit.documentChanges[1]
  local uri = change.textDocument.uri
  local now = latest(client, uri)
  if not now or now ~= told_at_command[uri] or now.version ~= change.textDocument.version then
    return { applied = false, failureReason = 'the file has changed' }
  end
  local buffer = vim.uri_to_bufnr(uri)
  if not vim.bo[buffer].modifiable then
    return { applied = false, failureReason = 'the buffer is not modifiable' }
  end
  local encoding = client.offset_encoding --[[@as 'utf-8'|'utf-16']]
  vim.lsp.util.apply_text_edits(change.edits, buffer, encoding)
  return { applied = true }
end

return M

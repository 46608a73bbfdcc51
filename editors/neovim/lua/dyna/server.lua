local dyna = require('dyna')

local M = {}

local NAME = 'dyna-lsp'

--- Clients took a dot call until 0.11, and a colon call since.
---@param client vim.lsp.Client
---@param method 'request'|'notify'
---@param ... any
local function call(client, method, ...)
  ---@type function
  local send = client[method]
  if vim.fn.has('nvim-0.11') == 1 then
    send(client, ...)
  else
    send(...)
  end
end

--- The configured command, the one on the PATH, or the one built in the checkout.
---@return string[]?
function M.command()
  local built = vim.fs.joinpath(dyna.repository(), 'target', 'release', NAME)
  for _, command in ipairs(dyna.options.cmd and { dyna.options.cmd } or { { NAME }, { built } }) do
    if vim.fn.executable(command[1] or '') == 1 then
      return command
    end
  end
end

---@return string
function M.how_to_install()
  local package = vim.fs.joinpath(dyna.repository(), 'server')
  return ('Install it with `cargo install --locked --path %s`, or set `cmd` in setup().'):format(package)
end

---@return table
local function settings()
  return { dyna = dyna.options.settings or vim.empty_dict() }
end

function M.send_settings()
  for _, client in ipairs(vim.lsp.get_clients({ name = NAME })) do
    client.settings = settings()
    call(client, 'notify', 'workspace/didChangeConfiguration', { settings = client.settings })
  end
end

--- Neovim does not check an edit that was made for version 0, so this does.
---@param failure? lsp.ResponseError
---@param params table
---@param context lsp.HandlerContext
---@return any
local function apply_edit(failure, params, context)
  for _, change in ipairs(params.edit.documentChanges or {}) do
    local buffer = vim.uri_to_bufnr(change.textDocument.uri)
    if vim.lsp.util.buf_versions[buffer] ~= change.textDocument.version then
      return { applied = false, failureReason = 'the buffer has changed' }
    end
  end
  return vim.lsp.handlers['workspace/applyEdit'](failure, params, context)
end

---@param buffer integer
local function show_lenses(buffer)
  ---@type table
  local codelens = vim.lsp.codelens
  if codelens.enable then
    codelens.enable(true, { bufnr = buffer })
  else
    codelens.refresh({ bufnr = buffer })
  end
end

---@param context lsp.HandlerContext
---@return any
local function refresh_lenses(_, _, context)
  local client = vim.lsp.get_client_by_id(context.client_id)
  for buffer in pairs(client and client.attached_buffers or {}) do
    show_lenses(buffer)
  end
  return vim.NIL
end

---@param buffer integer
function M.attach(buffer)
  if vim.bo[buffer].buftype ~= '' then
    return
  end
  local command = M.command()
  if not command then
    vim.notify_once(NAME .. ' was not found. ' .. M.how_to_install(), vim.log.levels.WARN)
    return
  end
  local capabilities = vim.lsp.protocol.make_client_capabilities()
  ---@type table<string, function>
  local handlers = { ['workspace/applyEdit'] = apply_edit }
  if vim.fn.has('nvim-0.12') == 0 then
    handlers['workspace/codeLens/refresh'] = refresh_lenses
  end
  vim.lsp.start({
    name = NAME,
    cmd = command,
    root_dir = vim.fs.root(buffer, '.git') or vim.fn.getcwd(),
    init_options = settings(),
    settings = settings(),
    capabilities = vim.tbl_deep_extend('force', capabilities, { workspace = { codeLens = { refreshSupport = true } } }),
    handlers = handlers,
    on_attach = function(_, attached)
      vim.lsp.inlay_hint.enable(true, { bufnr = attached })
      show_lenses(attached)
    end,
  }, { bufnr = buffer })
end

---@param buffer integer
---@param command string
---@param target? table What the command acts on: the buffer as it is now, by default.
---@param on_result? fun(result: any)
function M.execute(buffer, command, target, on_result)
  local client = vim.lsp.get_clients({ name = NAME, bufnr = buffer })[1]
  if not client then
    vim.notify(NAME .. ' is not attached to this buffer. See :checkhealth dyna.', vim.log.levels.WARN)
    return
  end
  local params = { command = command, arguments = { target or { uri = vim.uri_from_bufnr(buffer) } } }
  call(client, 'request', 'workspace/executeCommand', params, function(failure, result)
    if failure then
      vim.notify(failure.message, vim.log.levels.ERROR)
    elseif result and on_result then
      on_result(result)
    end
  end, buffer)
end

return M

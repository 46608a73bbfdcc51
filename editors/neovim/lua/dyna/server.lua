local compat = require('dyna.compat')
local dyna = require('dyna')
local guard = require('dyna.guard')
local lens = require('dyna.lens')
local message = require('dyna.message')
local tables = require('dyna.tables')

local M = {}

local NAME = 'dyna-lsp'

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
    compat.call(client, 'notify', 'workspace/didChangeConfiguration', { settings = client.settings })
  end
end

---@return lsp.ClientCapabilities
local function capabilities()
  return vim.tbl_deep_extend('force', vim.lsp.protocol.make_client_capabilities(), {
    workspace = {
      codeLens = { refreshSupport = true },
      -- Neovim does not check every version, so actions must come as commands, which are guarded.
      workspaceEdit = { documentChanges = false },
    },
    -- It would read the offsets as bytes.
    textDocument = {
      signatureHelp = { signatureInformation = { parameterInformation = { labelOffsetSupport = false } } },
    },
  })
end

--- Neovim's own handler keeps the old hints if the screen is drawn before the new ones arrive.
---@param context lsp.HandlerContext
---@return any
local function refresh_hints(_, _, context)
  for buffer in pairs(assert(vim.lsp.get_client_by_id(context.client_id)).attached_buffers) do
    if vim.lsp.inlay_hint.is_enabled({ bufnr = buffer }) then
      vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
    end
  end
  return vim.NIL
end

---@param buffer integer
---@return boolean
local function is_unnamed(buffer)
  return vim.api.nvim_buf_get_name(buffer) == ''
end

---@param buffer integer
function M.attach(buffer)
  -- Neovim finds the buffer for a reply by its name.
  vim.b[buffer].dyna_awaits_name = is_unnamed(buffer)
  if vim.bo[buffer].buftype ~= '' or is_unnamed(buffer) then
    return
  end
  local command = M.command()
  if not command then
    vim.notify_once(NAME .. ' was not found. ' .. M.how_to_install(), vim.log.levels.WARN)
    return
  end
  vim.lsp.start({
    name = NAME,
    cmd = command,
    root_dir = vim.fs.root(buffer, '.git') or vim.fn.getcwd(),
    settings = settings(),
    init_options = { trusted = dyna.options.trusted ~= false },
    capabilities = capabilities(),
    handlers = {
      ['window/showMessage'] = message.from_server,
      ['$/progress'] = message.progress,
      ['workspace/applyEdit'] = guard.apply_edit,
      ['workspace/codeLens/refresh'] = lens.refresh_all,
      ['workspace/inlayHint/refresh'] = refresh_hints,
    },
    commands = {
      -- Left to itself, Neovim would draw its own lens after running ours.
      ['dyna-lsp.optimize'] = function(chosen, context)
        M.execute(context.bufnr, chosen.command, chosen.arguments[1])
      end,
      ['dyna-lsp.preview'] = function(chosen, context)
        require('dyna.preview').open(context.bufnr, chosen.arguments[1])
      end,
      ['dyna-lsp.run'] = function(_, context)
        require('dyna.run').start(context.bufnr)
      end,
    },
    on_init = guard.watch,
    on_attach = function(client, attached)
      if vim.bo[attached].filetype == 'dyna' then
        vim.lsp.inlay_hint.enable(true, { bufnr = attached })
        lens.show(client, attached)
        tables.send_all(client)
      end
    end,
  }, { bufnr = buffer })
end

--- The server knows a buffer by its name, so it must hear of a new one.
---@param event string
---@param buffer integer
function M.follow_name(event, buffer)
  if event == 'BufFilePre' then
    for _, client in ipairs(vim.lsp.get_clients({ name = NAME, bufnr = buffer })) do
      vim.lsp.buf_detach_client(buffer, client.id)
    end
  elseif event == 'BufFilePost' or vim.b[buffer].dyna_awaits_name then
    M.attach(buffer)
  end
end

---@param buffer integer
---@param command string
---@param target? table What the command acts on: the buffer as it is now, by default.
---@param on_result? fun(result: any)
function M.execute(buffer, command, target, on_result)
  local client = vim.lsp.get_clients({ name = NAME, bufnr = buffer })[1]
  if not client then
    local advice = is_unnamed(buffer) and 'Name it with :write or :file.' or 'See :checkhealth dyna.'
    message.show(NAME .. ' is not attached to this buffer. ' .. advice, vim.log.levels.WARN)
    return
  end
  tables.send_all(client)
  local params = { command = command, arguments = { target or { uri = vim.uri_from_bufnr(buffer) } } }
  compat.call(client, 'request', 'workspace/executeCommand', params, function(failure, result)
    if failure then
      vim.notify(failure.message, vim.log.levels.ERROR)
    elseif result and on_result then
      on_result(result)
    end
  end, buffer)
end

return M

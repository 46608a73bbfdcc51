//! Ending with the editor, even if something else keeps its end of the pipe open.

use std::time::Duration;

use super::state::Backend;

const INTERVAL: Duration = Duration::from_secs(1);

impl Backend {
    pub fn end_with(&self, process: u32) {
        // The client is talking to us, so if it cannot be seen, one of us is in a container.
        if !is_running(process) {
            return;
        }
        let server = self.clone();
        tokio::spawn(async move {
            while is_running(process) {
                tokio::time::sleep(INTERVAL).await;
            }
            server.client_has_ended.notify_one();
        });
    }
}

#[cfg(unix)]
fn is_running(process: u32) -> bool {
    let Ok(process @ 1..) = libc::pid_t::try_from(process) else { return false };
    // SAFETY: it takes no pointer, and signal 0 is never delivered.
    let status = unsafe { libc::kill(process, 0) };
    status == 0 || std::io::Error::last_os_error().raw_os_error() == Some(libc::EPERM)
}

/// Nothing is watched here, and the server ends with its input.
#[cfg(not(unix))]
fn is_running(_: u32) -> bool {
    false
}

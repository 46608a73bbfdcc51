//! How much memory this process may have, and how much it has.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicUsize;

pub const HUGE_PAGE: usize = 2 << 20;
/// From this size on, a block wastes too little to matter on a huge page that it uses only in part.
pub const VAST_BLOCK: usize = 32 << 20;

/// How many blocks an allocator may round up to whole huge pages, which wastes up to 2 MiB on each. Whoever
/// sets a limit for the process lowers it.
pub static ROUNDED_BLOCKS: AtomicUsize = AtomicUsize::new(64);

/// Half of the memory that this process could have.
pub fn default_limit() -> u64 {
    static LIMIT: LazyLock<u64> = LazyLock::new(|| available() / 2);
    *LIMIT
}

fn available() -> u64 {
    const UNKNOWN: u64 = 8 << 30;
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limits = [group_limit(Path::new("/sys/fs/cgroup"), &groups), address_limit()];
    limits.into_iter().flatten().fold(physical_memory().unwrap_or(UNKNOWN), u64::min)
}

/// The bytes of this process's data that are in memory, where the system tells. It leaves out the pages of the program's code,
/// of which the system maps more or fewer from one run to the next.
pub fn resident_data() -> Option<u64> {
    let [_, resident, of_files] = pages_in_use()?;
    Some(resident.saturating_sub(of_files))
}

/// The first fields of Linux's `statm`, in bytes: all the pages, those in memory, and those of them that come from files.
fn pages_in_use() -> Option<[u64; 3]> {
    let (text, page) = (read_to_string("/proc/self/statm").ok()?, page_size()?);
    let mut fields = text.split(' ').map(|pages| Some(pages.parse::<u64>().ok()? * page));
    Some([fields.next()??, fields.next()??, fields.next()??])
}

/// The least limit of the process's control groups and of all the groups above them. `groups` is the
/// text of `/proc/self/cgroup`, with lines such as `0::/user/job` or `4:memory:/job`.
fn group_limit(root: &Path, groups: &str) -> Option<u64> {
    let mut files = vec![root.join("memory.max"), root.join("memory/memory.limit_in_bytes")];
    for line in groups.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        for folder in Path::new(group.trim_start_matches('/')).ancestors() {
            if controllers.is_empty() {
                files.push(root.join(folder).join("memory.max"));
            } else if controllers.split(',').any(|controller| controller == "memory") {
                files.push(root.join("memory").join(folder).join("memory.limit_in_bytes"));
            }
        }
    }
    files.iter().filter_map(|file| read_to_string(file).ok()?.trim().parse().ok()).min()
}

/// What `ulimit -v` and `ulimit -d` leave, beyond the stacks and heaps that are set aside already.
#[cfg(unix)]
fn address_limit() -> Option<u64> {
    let limit = |resource| {
        let mut limit =
            libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
        // SAFETY: `getrlimit` only writes to the struct that it is given.
        unsafe { libc::getrlimit(resource, &mut limit) };
        Some(limit.rlim_cur).filter(|&bytes| bytes != libc::RLIM_INFINITY)
    };
    let least = [limit(libc::RLIMIT_AS), limit(libc::RLIMIT_DATA)].into_iter().flatten().min()?;
    let set_aside = pages_in_use().map_or(0, |[all, resident, _]| all.saturating_sub(resident));
    Some(least.saturating_sub(set_aside).max(least / 8))
}

#[cfg(unix)]
fn page_size() -> Option<u64> {
    // SAFETY: `sysconf` only reads a setting.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()
}

#[cfg(unix)]
fn physical_memory() -> Option<u64> {
    // SAFETY: `sysconf` only reads a setting.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) }).ok()?.checked_mul(page_size()?)
}

#[cfg(not(unix))]
use self::{unknown as address_limit, unknown as page_size, unknown as physical_memory};

#[cfg(not(unix))]
fn unknown() -> Option<u64> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_nested_group_has_the_least_limit_above_it() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("memory.max", "max"),
            ("user/memory.max", "2000"),
            ("user/job/memory.max", "max"),
            ("other/memory.max", "10"),
            ("memory/old/job/memory.limit_in_bytes", "700"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{limit}\n")).unwrap();
        }
        assert_eq!(group_limit(root.path(), "0::/user/job\n"), Some(2000));
        assert_eq!(group_limit(root.path(), "5:cpu:/other\n4:memory:/old/job\n"), Some(700));
        assert_eq!(group_limit(root.path(), "0::/\n"), None);
    }
}

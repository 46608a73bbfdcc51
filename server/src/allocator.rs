//! Takes each block from the source that suits its size.
//!
//! Terms come from mimalloc, which keeps those of one size together: otherwise a run on a file of
//! facts takes twice as long. But it sets megabytes aside for each larger size. A large block gets huge
//! pages of its own, since faults on small ones take longer than a simple recurrence does. Since a huge page is
//! resident whole, only as many blocks get them as the limit on memory can spare.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dyna_eval::memory::{HUGE_PAGE, ROUNDED_BLOCKS, VAST_BLOCK};
use mimalloc::MiMalloc;

const SMALL_BLOCK: usize = 512;
const LARGE_BLOCK: usize = 512 << 10;
/// No page is smaller, so a mapping is aligned at least so.
const SMALL_PAGE: usize = 4 << 10;

#[global_allocator]
static ALLOCATOR: BySize = BySize;

static MAPPINGS: AtomicUsize = AtomicUsize::new(0);

struct BySize;

enum Source {
    Small,
    System,
    /// A mapping of so many bytes. Linux aligns whole huge pages.
    Mapping(usize),
}

fn source(size: usize, layout: Layout) -> Source {
    match size {
        ..=SMALL_BLOCK => Source::Small,
        LARGE_BLOCK.. if layout.align() <= SMALL_PAGE => {
            Source::Mapping(size.next_multiple_of(HUGE_PAGE))
        }
        _ => Source::System,
    }
}

fn or_null(block: *mut libc::c_void) -> *mut u8 {
    if block == libc::MAP_FAILED { ptr::null_mut() } else { block.cast() }
}

/// A new mapping, filled with zeros.
fn map(size: usize) -> *mut u8 {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is new, and the advice, which may be refused, changes none of its contents.
    unsafe {
        let block = or_null(libc::mmap(ptr::null_mut(), size, access, kind, -1, 0));
        if !block.is_null() {
            let is_huge =
                MAPPINGS.fetch_add(1, Relaxed) < ROUNDED_BLOCKS.load(Relaxed) || size >= VAST_BLOCK;
            libc::madvise(
                block.cast(),
                size,
                if is_huge { libc::MADV_HUGEPAGE } else { libc::MADV_NOHUGEPAGE },
            );
        }
        block
    }
}

// SAFETY: a block's layout alone says where it came from, so it always goes back there.
unsafe impl GlobalAlloc for BySize {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match source(layout.size(), layout) {
            Source::Small => unsafe { MiMalloc.alloc(layout) },
            Source::System => unsafe { System.alloc(layout) },
            Source::Mapping(size) => map(size),
        }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        match source(layout.size(), layout) {
            Source::Small => unsafe { MiMalloc.alloc_zeroed(layout) },
            Source::System => unsafe { System.alloc_zeroed(layout) },
            Source::Mapping(size) => map(size),
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        match source(layout.size(), layout) {
            Source::Small => unsafe { MiMalloc.dealloc(block, layout) },
            Source::System => unsafe { System.dealloc(block, layout) },
            Source::Mapping(size) => {
                MAPPINGS.fetch_sub(1, Relaxed);
                unsafe { libc::munmap(block.cast(), size) };
            }
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        match (source(layout.size(), layout), source(size, layout)) {
            (Source::Small, Source::Small) => unsafe { MiMalloc.realloc(block, layout, size) },
            (Source::System, Source::System) => unsafe { System.realloc(block, layout, size) },
            (Source::Mapping(old), Source::Mapping(new)) => {
                or_null(unsafe { libc::mremap(block.cast(), old, new, libc::MREMAP_MAYMOVE) })
            }
            _ => unsafe {
                let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    ptr::copy_nonoverlapping(block, moved, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
                moved
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{HUGE_PAGE, LARGE_BLOCK};

    #[test]
    fn a_block_keeps_its_contents_as_it_grows_and_shrinks() {
        let byte = |at: usize| (at % 251) as u8;
        let mut block = Vec::new();
        for size in [
            100,
            200,
            1000,
            LARGE_BLOCK - 1,
            LARGE_BLOCK,
            HUGE_PAGE + 1,
            5 * HUGE_PAGE,
            HUGE_PAGE,
            100,
        ] {
            block.reserve_exact(size.saturating_sub(block.len()));
            block.extend((block.len()..size).map(byte));
            block.truncate(size);
            block.shrink_to_fit();
            assert!(block.iter().copied().eq((0..size).map(byte)), "{size}");
        }
    }

    #[test]
    fn a_block_that_cannot_be_had_is_an_error_and_spares_the_old_one() {
        let mut block = vec![0u8; HUGE_PAGE];
        block[7] = 1;
        assert!(block.try_reserve_exact(usize::MAX / 4).is_err());
        assert!(std::hint::black_box(Vec::<u8>::new()).try_reserve_exact(usize::MAX / 4).is_err());
        assert_eq!(block.iter().filter(|&&byte| byte != 0).count(), 1);
    }
}

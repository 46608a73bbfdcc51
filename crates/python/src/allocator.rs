//! Takes memory from mimalloc, which keeps what one call has freed for the next, and asks for huge pages for a vast table.
//!
//! The faults on small pages would take a third of the time of a long gradient.

use std::alloc::{GlobalAlloc, Layout};

use dyna_eval::memory::{HUGE_PAGE, VAST_BLOCK};
use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: WithHugePages = WithHugePages;

struct WithHugePages;

#[inline]
fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= VAST_BLOCK && !block.is_null() {
        let skipped = block.align_offset(HUGE_PAGE);
        let length = (size - skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the pages lie within the block, and the advice, which may be refused, changes none of their contents.
        unsafe { libc::madvise(block.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
    block
}

// SAFETY: every block comes from mimalloc and goes back to it.
unsafe impl GlobalAlloc for WithHugePages {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { MiMalloc.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { MiMalloc.realloc(block, layout, size) }
    }
}

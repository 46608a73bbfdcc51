//! A block of the plan as machine code, compiled by Cranelift.
//!
//! ```text
//! w(S) += w(S - (1 << J)) for (S >> J & 1) == 1.
//! ```
//!
//! The loop over `J` has twenty turns, which do not repay the start of a [kernel](super::kernel), and each `S` needs those
//! before it. So the [loops] and the [expressions] become plain scalar code. That code has only the ordinary cases. For any
//! other it calls the [runtime], which takes the meaning from the same [cells](super::cell) as the kernels do.
//!
//! The code keeps its state in one array of *words*: the layout is in [`Words`].

mod expressions;
mod loops;
mod runtime;

use std::mem::ManuallyDrop;
use std::sync::LazyLock;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable, Flags};
use cranelift_frontend::FunctionBuilderContext;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, default_libcall_names};

use self::runtime::Runtime;
use super::cell::Cell;
use super::compile::Compiler;
use super::function::Op;
use super::machine::{Halt, Machine};
use super::splits::Finder;
use super::total::Total;
use dyna_loops::{Block, TableId};

/// It takes the runtime, the machine's integer registers, and the words.
type Entry = unsafe extern "C" fn(*mut (), *mut i64, *mut i64);

pub struct Native {
    entry: Entry,
    module: ManuallyDrop<JITModule>,
    links: Links,
    words: Vec<i64>,
}

/// What the code refers to by an index.
#[derive(Default)]
struct Links {
    /// Each table that it reads or writes.
    tables: Vec<TableId>,
    /// For each nest its rule, its table's index among those, and how its values combine.
    nests: Vec<(usize, usize, Total)>,
    /// The calls that the runtime may have to compute, each with its rule.
    calls: Vec<(Op, usize)>,
    /// One for each nest that runs by monotone splits.
    finders: Vec<Finder>,
}

/// The places of the words. Those of the nests come first, and then four for each table.
#[derive(Clone, Copy)]
struct Words {
    nests: usize,
}

impl Words {
    /// The turns that may be taken before the runtime has to be called.
    const FUEL: usize = 0;

    fn firings(self, nest: usize) -> usize {
        1 + nest
    }

    /// The address of the table's first cell.
    fn cells(self, table: usize) -> usize {
        1 + self.nests + 4 * table
    }

    /// The number of cells that have been reached.
    fn length(self, table: usize) -> usize {
        self.cells(table) + 1
    }

    /// The least and the greatest address that have been written, for a table with a window.
    fn written(self, table: usize) -> [usize; 2] {
        [self.cells(table) + 2, self.cells(table) + 3]
    }
}

impl Native {
    /// The cells must be floats. `None` if Cranelift does not know the processor, or the system allows no new code.
    pub fn compile<C: Cell>(compiler: &Compiler<C>, block: &Block) -> Option<Native> {
        static PROCESSOR: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(processor);
        let mut module =
            JITModule::new(JITBuilder::with_isa(PROCESSOR.clone()?, default_libcall_names()));
        let mut context = module.make_context();
        let frontend = &mut FunctionBuilderContext::new();
        let links =
            loops::emit(compiler, block, &mut context.func, frontend, module.target_config());
        let id = module.declare_anonymous_function(&context.func.signature).ok()?;
        module.define_function(id, &mut context).expect("the code is well formed");
        module.finalize_definitions().ok()?;
        // SAFETY: the function has this signature.
        let entry =
            unsafe { std::mem::transmute::<*const u8, Entry>(module.get_finalized_function(id)) };
        let words = vec![0; links.words().cells(links.tables.len())];
        Some(Native { entry, module: ManuallyDrop::new(module), links, words })
    }

    pub fn run<C: Cell>(&mut self, machine: &mut Machine<C>) -> Result<(), Halt> {
        let (integers, words) = (machine.integers.as_mut_ptr(), self.words.as_mut_ptr());
        let mut runtime = Runtime::new(machine, &mut self.links, words)?;
        // SAFETY: the code was compiled for these cells, registers and words, and tests each address against its table's length.
        unsafe { (self.entry)((&raw mut runtime).cast(), integers, words) };
        runtime.finish()
    }
}

impl Links {
    fn words(&self) -> Words {
        Words { nests: self.nests.len() }
    }
}

impl Drop for Native {
    fn drop(&mut self) {
        // SAFETY: the only pointer into the code goes with it.
        unsafe { ManuallyDrop::take(&mut self.module).free_memory() };
    }
}

fn processor() -> Option<OwnedTargetIsa> {
    let mut flags = settings::builder();
    let verifies = if cfg!(debug_assertions) { "true" } else { "false" };
    for (name, value) in [
        ("opt_level", "speed"),
        ("enable_verifier", verifies),
        ("is_pic", "false"),
        ("use_colocated_libcalls", "false"),
    ] {
        flags.set(name, value).expect("Cranelift has the setting");
    }
    cranelift_native::builder()
        .ok()?
        .finish(Flags::new(flags))
        .ok()
        .filter(|isa| isa.pointer_bits() == 64)
}

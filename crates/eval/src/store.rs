//! Ground terms, each stored once, so that a number stands for a whole term.

use std::cmp::Ordering;

use hashbrown::HashTable;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::caution::Caution;
use super::fault::Fault;
use dyna_core::arithmetic::Num;
use dyna_core::program::{Atom, Number, Symbol, Term, mix};

/// From the top bits down: a small integer itself, the number of a fault, or that of a node.
pub type TermId = u32;

/// A term without its arguments.
pub type Functor = u32;

const INTEGERS: TermId = 1 << 31;
const FAULTS: TermId = 1 << 30;
/// Integers below this in size need no node, so index arithmetic never touches the store.
const SMALL: i32 = (1 << 30) - 1;

/// No term at all.
pub const UNBOUND: TermId = TermId::MAX;
pub const FALSE: TermId = 0;
pub const TRUE: TermId = 1;

struct Node {
    functor: Functor,
    first_arg: u32,
    arity: u32,
    depth: u32,
}

pub struct Store {
    functors: IndexSet<Term, FxBuildHasher>,
    /// For each functor, its term without arguments, or [`UNBOUND`].
    constants: Vec<TermId>,
    nodes: Vec<Node>,
    args: Vec<TermId>,
    /// The nodes that have arguments.
    table: HashTable<TermId>,
    greatest_depth: usize,
    computed: FxHashMap<u64, TermId>,
    /// The bytes of the spellings of integers beyond 64 bits.
    digits: usize,
    faults: Vec<Fault>,
    fault_ids: FxHashMap<Fault, TermId>,
    /// What arithmetic has had to say since this was last cleared.
    pub caution: Option<Caution>,
}

fn hash(first: u32, rest: &[TermId]) -> u64 {
    rest.iter().fold(mix(0, first.into()), |hash, &arg| mix(hash, arg.into()))
}

#[inline]
pub fn small_integer(id: TermId) -> Option<i32> {
    if id >= INTEGERS { Some((id - INTEGERS) as i32 - SMALL) } else { None }
}

/// The term of an integer that needs no node.
#[inline]
pub fn of_small_integer(value: i64) -> Option<TermId> {
    if value.unsigned_abs() < SMALL as u64 {
        Some(INTEGERS + (value as i32 + SMALL) as u32)
    } else {
        None
    }
}

#[inline]
pub fn is_fault(id: TermId) -> bool {
    (FAULTS..INTEGERS).contains(&id)
}

fn as_small(number: &Num) -> Option<TermId> {
    number.as_i64().and_then(of_small_integer)
}

fn arguments<'a>(node: &Node, args: &'a [TermId]) -> &'a [TermId] {
    &args[node.first_arg as usize..][..node.arity as usize]
}

impl Default for Store {
    fn default() -> Store {
        let (functors, constants, nodes, args, table, computed, faults, fault_ids) =
            Default::default();
        let mut store = Store {
            functors,
            constants,
            nodes,
            args,
            table,
            greatest_depth: 0,
            computed,
            faults,
            fault_ids,
            digits: 0,
            caution: None,
        };
        assert_eq!([false, true].map(|holds| store.add(&Term::truth(holds))), [FALSE, TRUE]);
        store
    }
}

impl Store {
    /// In bytes, roughly.
    pub fn memory(&self) -> usize {
        const PER_FUNCTOR: usize = 200;
        self.functors.len() * PER_FUNCTOR
            + self.digits
            + size_of_val(&self.nodes[..])
            + size_of_val(&self.args[..])
            + self.table.allocation_size()
            + 3 * size_of_val(&self.faults[..])
    }

    pub fn name(&mut self, name: &Symbol) -> Functor {
        self.functor(Term::compound(name.clone(), Vec::new()))
    }

    fn functor(&mut self, leaf: Term) -> Functor {
        let words = leaf.as_number().map_or(0, |number| number.num().bulk());
        let (functor, is_new) = self.functors.insert_full(leaf);
        if is_new {
            // A machine word has about twenty digits.
            self.digits += 20 * words as usize;
            self.constants.push(UNBOUND);
        }
        functor as Functor
    }

    pub fn apply(&mut self, functor: Functor, args: &[TermId]) -> TermId {
        let Store { nodes, args: all_args, table, constants, greatest_depth, .. } = self;
        if args.is_empty() {
            let constant = &mut constants[functor as usize];
            if *constant == UNBOUND {
                *constant = nodes.len() as TermId;
                nodes.push(Node { functor, first_arg: 0, arity: 0, depth: 0 });
            }
            return *constant;
        }
        let is_same = |&id: &TermId| {
            nodes[id as usize].functor == functor
                && arguments(&nodes[id as usize], all_args) == args
        };
        let key = hash(functor, args);
        if let Some(&id) = table.find(key, is_same) {
            return id;
        }
        let below = |&arg: &TermId| nodes.get(arg as usize).map_or(0, |node| node.depth);
        let depth = args.iter().map(|arg| below(arg) + 1).max().unwrap_or(0);
        *greatest_depth = (depth as usize).max(*greatest_depth);
        let (first_arg, arity) = (all_args.len() as u32, args.len() as u32);
        nodes.push(Node { functor, first_arg, arity, depth });
        all_args.extend(args);
        let rehash = |&id: &TermId| {
            hash(nodes[id as usize].functor, arguments(&nodes[id as usize], all_args))
        };
        *table.insert_unique(key, nodes.len() as TermId - 1, rehash).get()
    }

    /// The term must be constant.
    pub fn add(&mut self, term: &Term) -> TermId {
        match term {
            Term::Compound(atom) if atom.args.is_empty() => {}
            Term::Compound(atom) | Term::Quoted(atom) => return self.add_atom(atom),
            _ => {}
        }
        let is_whole =
            |number: &&Number| number.decimal().is_some_and(|(_, exponent)| exponent >= 0);
        if let Some(id) =
            term.as_number().filter(is_whole).and_then(|number| as_small(number.num()))
        {
            return id;
        }
        let functor = self.functor(term.clone());
        self.apply(functor, &[])
    }

    pub fn add_atom(&mut self, atom: &Atom) -> TermId {
        let args: Vec<_> = atom.args.iter().map(|arg| self.add(arg)).collect();
        let functor = self.name(&atom.name);
        self.apply(functor, &args)
    }

    /// The number must not be NaN. A whole float with all its digits becomes the integer that it equals.
    #[inline]
    pub fn add_number(&mut self, number: &Num) -> TermId {
        as_small(number).unwrap_or_else(|| self.add_other_number(number))
    }

    fn add_other_number(&mut self, number: &Num) -> TermId {
        let bits = number.as_exact_float().map(f64::to_bits);
        if let Some(&id) = bits.and_then(|bits| self.computed.get(&bits)) {
            return id;
        }
        let id = self.add(&Term::Number(Number::of(number.to_integer())));

        self.computed.extend(bits.map(|bits| (bits, id)));
        id
    }

    pub fn add_fault(&mut self, fault: Fault) -> TermId {
        *self.fault_ids.entry(fault).or_insert_with(|| {
            self.faults.push(fault);
            FAULTS + self.faults.len() as TermId - 1
        })
    }

    pub fn has_faults(&self) -> bool {
        !self.faults.is_empty()
    }

    pub fn fault(&self, id: TermId) -> Option<Fault> {
        if is_fault(id) { Some(self.faults[(id - FAULTS) as usize]) } else { None }
    }

    /// The name and the arguments, unless it is a small integer or a fault.
    pub fn parts(&self, id: TermId) -> Option<(Functor, &[TermId])> {
        let node = self.nodes.get(id as usize)?;
        Some((node.functor, arguments(node, &self.args)))
    }

    pub fn args(&self, id: TermId) -> &[TermId] {
        self.parts(id).map_or(&[], |(_, args)| args)
    }

    pub fn depth(&self, id: TermId) -> usize {
        self.nodes.get(id as usize).map_or(0, |node| node.depth as usize)
    }

    pub fn greatest_depth(&self) -> usize {
        self.greatest_depth
    }

    /// The term, if it has no arguments, and otherwise its name.
    pub fn leaf(&self, id: TermId) -> Option<&Term> {
        Some(&self.functors[self.parts(id)?.0 as usize])
    }

    #[inline]
    pub fn number(&self, id: TermId) -> Option<Num> {
        match small_integer(id) {
            Some(small) => Some(Num::Small(small.into())),
            None => Some(self.leaf(id)?.as_number()?.num().to_integer()),
        }
    }

    pub fn text(&self, id: TermId) -> Option<&str> {
        match self.leaf(id)? {
            Term::Text(text) => Some(text.as_str()),
            _ => None,
        }
    }

    /// The text of a string or of a bare name.
    fn spelling(&self, id: TermId) -> Option<&str> {
        let name = self.leaf(id)?.as_structure().filter(|_| id > TRUE && self.args(id).is_empty());
        self.text(id).or(name.filter(|name| !name.is_empty_list()).map(|name| name.name.as_str()))
    }

    fn is_list(&self, id: TermId) -> bool {
        let name = self.leaf(id).and_then(Term::as_structure);
        name.is_some_and(|name| {
            name.is_empty_list() || (name.names_a_list_cell() && self.args(id).len() == 2)
        })
    }

    /// The order of `<` and `min=` beyond numbers. Names and strings are ordered as text. Lists are
    /// ordered by their first difference, and a list comes before any longer one that starts with it.
    pub fn natural_order(&self, mut left: TermId, mut right: TermId) -> Option<Ordering> {
        while self.is_list(left) && self.is_list(right) {
            let (&[first, left_rest], &[second, right_rest]) = (self.args(left), self.args(right))
            else {
                return Some(self.args(left).len().cmp(&self.args(right).len()));
            };
            if first != second {
                let order = self.natural_order(first, second).filter(|order| order.is_ne());
                return Some(order.unwrap_or_else(|| self.order(first, second)));
            }
            (left, right) = (left_rest, right_rest);
        }
        Some(self.spelling(left)?.cmp(self.spelling(right)?))
    }

    /// Shared subterms can make a term exponentially long, so each one is taken from `room`.
    pub fn term(&self, id: TermId, room: &mut usize) -> Option<Term> {
        *room = room.checked_sub(1)?;
        if let Some(integer) = small_integer(id) {
            return Some(Term::integer(integer.into()));
        }
        match (self.leaf(id)?, self.args(id)) {
            (Term::Compound(atom), args) if !args.is_empty() => {
                let args = args.iter().map(|&arg| self.term(arg, room)).collect::<Option<_>>()?;
                Some(Term::compound(atom.name.clone(), args))
            }
            (leaf, _) => Some(leaf.clone()),
        }
    }

    /// Numbers by value, then strings, then names with their arguments.
    pub fn order(&self, left: TermId, right: TermId) -> Ordering {
        if let Some((left, right)) = small_integer(left).zip(small_integer(right)) {
            return left.cmp(&right);
        }
        let label = |id| {
            let name = self.leaf(id).and_then(Term::as_structure).map(|atom| &atom.name);
            (name, self.text(id), self.args(id).len(), self.number(id))
        };
        let (mut left, mut right) = (left, right);
        while left != right {
            let order = label(left).partial_cmp(&label(right)).unwrap_or(Ordering::Equal);
            let mut pairs = self.args(left).iter().zip(self.args(right));
            match pairs.find(|(left, right)| left != right) {
                Some((&first, &second)) if order.is_eq() => (left, right) = (first, second),
                _ => return order,
            }
        }
        Ordering::Equal
    }
}

/// A term with variables and nothing computed, compiled against a store.
#[derive(Clone, Debug)]
pub enum Pattern {
    Var(usize),
    Ground(TermId),
    Applied(Functor, Vec<Pattern>),
}

impl Pattern {
    pub fn of(term: &Term, store: &mut Store) -> Pattern {
        match (term, term.as_structure()) {
            (Term::Var(var), _) => Pattern::Var(*var),
            (_, Some(atom)) if !atom.is_ground() => Pattern::of_atom(atom, store),
            (ground, _) => Pattern::Ground(store.add(ground)),
        }
    }

    fn of_atom(atom: &Atom, store: &mut Store) -> Pattern {
        Pattern::Applied(
            store.name(&atom.name),
            atom.args.iter().map(|arg| Pattern::of(arg, store)).collect(),
        )
    }

    pub fn as_var(&self) -> Option<usize> {
        if let Pattern::Var(var) = self { Some(*var) } else { None }
    }

    /// The pattern's variables must all be bound. A fault in any of them is the result.
    #[inline]
    pub fn build(&self, bindings: &[TermId], store: &mut Store) -> TermId {
        match self {
            Pattern::Var(var) => bindings[*var],
            _ => self.build_any(bindings, store),
        }
    }

    fn build_any(&self, bindings: &[TermId], store: &mut Store) -> TermId {
        match self {
            Pattern::Var(var) => bindings[*var],
            Pattern::Ground(id) => *id,
            Pattern::Applied(functor, args) => {
                let args: smallvec::SmallVec<[_; 12]> =
                    args.iter().map(|arg| arg.build(bindings, store)).collect();
                let fault = args.iter().copied().find(|&arg| is_fault(arg));
                fault.unwrap_or_else(|| store.apply(*functor, &args))
            }
        }
    }

    pub fn matches(&self, id: TermId, bindings: &mut [TermId], store: &Store) -> bool {
        match self {
            Pattern::Var(var) if bindings[*var] == UNBOUND => {
                bindings[*var] = id;
                true
            }
            Pattern::Var(var) => bindings[*var] == id,
            Pattern::Ground(own) => *own == id,
            Pattern::Applied(functor, patterns) => store.parts(id).is_some_and(|(found, args)| {
                let mut pairs = patterns.iter().zip(args);
                found == *functor
                    && args.len() == patterns.len()
                    && pairs.all(|(pattern, &arg)| pattern.matches(arg, bindings, store))
            }),
        }
    }
}

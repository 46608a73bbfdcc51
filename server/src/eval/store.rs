//! Ground terms, each stored once, so that a number stands for a whole term.

use hashbrown::HashTable;
use rustc_hash::FxHashMap;

use crate::program::{Atom, Number, Term, mix};

pub type TermId = u32;

/// A term without its arguments.
pub type Functor = u32;

struct Node {
    functor: Functor,
    first_arg: u32,
    arity: u32,
    depth: u32,
}

#[derive(Default)]
pub struct Store {
    functors: Vec<Term>,
    functor_ids: FxHashMap<Term, Functor>,
    nodes: Vec<Node>,
    args: Vec<TermId>,
    table: HashTable<TermId>,
    computed: FxHashMap<u64, TermId>,
}

pub fn hash(first: u32, rest: &[TermId]) -> u64 {
    rest.iter().fold(mix(0, first.into()), |hash, &arg| mix(hash, arg.into()))
}

fn arguments<'a>(node: &Node, args: &'a [TermId]) -> &'a [TermId] {
    &args[node.first_arg as usize..][..node.arity as usize]
}

impl Store {
    pub fn name(&mut self, atom: &Atom) -> Functor {
        self.functor(Term::compound(atom.name.clone(), Vec::new()))
    }

    fn functor(&mut self, leaf: Term) -> Functor {
        *self.functor_ids.entry(leaf).or_insert_with_key(|leaf| {
            self.functors.push(leaf.clone());
            self.functors.len() as Functor - 1
        })
    }

    pub fn apply(&mut self, functor: Functor, args: &[TermId]) -> TermId {
        let Store { nodes, args: all_args, table, .. } = self;
        let is_same = |&id: &TermId| {
            nodes[id as usize].functor == functor
                && arguments(&nodes[id as usize], all_args) == args
        };
        let key = hash(functor, args);
        if let Some(&id) = table.find(key, is_same) {
            return id;
        }
        let depth = args.iter().map(|&arg| nodes[arg as usize].depth + 1).max().unwrap_or(0);
        nodes.push(Node {
            functor,
            first_arg: all_args.len() as u32,
            arity: args.len() as u32,
            depth,
        });
        all_args.extend(args);
        let rehash = |&id: &TermId| {
            hash(nodes[id as usize].functor, arguments(&nodes[id as usize], all_args))
        };
        *table.insert_unique(key, nodes.len() as TermId - 1, rehash).get()
    }

    /// The term must be ground.
    pub fn add(&mut self, term: &Term) -> TermId {
        match term {
            Term::Compound(atom) => self.add_atom(atom),
            leaf => {
                let functor = self.functor(leaf.clone());
                self.apply(functor, &[])
            }
        }
    }

    pub fn add_atom(&mut self, atom: &Atom) -> TermId {
        let args: Vec<_> = atom.args.iter().map(|arg| self.add(arg)).collect();
        let functor = self.name(atom);
        self.apply(functor, &args)
    }

    pub fn add_computed(&mut self, value: f64) -> Option<TermId> {
        if let Some(&id) = self.computed.get(&value.to_bits()) {
            return Some(id);
        }
        let id = self.add(&Term::Number(Number::parse(&(value + 0.0).to_string())?));
        self.computed.insert(value.to_bits(), id);
        Some(id)
    }

    pub fn parts(&self, id: TermId) -> (Functor, &[TermId]) {
        let node = &self.nodes[id as usize];
        (node.functor, arguments(node, &self.args))
    }

    pub fn depth(&self, id: TermId) -> usize {
        self.nodes[id as usize].depth as usize
    }

    /// The term, if it has no arguments, and otherwise its name.
    pub fn leaf(&self, id: TermId) -> &Term {
        &self.functors[self.nodes[id as usize].functor as usize]
    }

    /// Shared subterms can make a term exponentially long, so each one is taken from `room`.
    pub fn term(&self, id: TermId, room: &mut usize) -> Option<Term> {
        *room = room.checked_sub(1)?;
        match (self.leaf(id), self.parts(id).1) {
            (Term::Compound(atom), args) if !args.is_empty() => {
                let args = args.iter().map(|&arg| self.term(arg, room)).collect::<Option<_>>()?;
                Some(Term::compound(atom.name.clone(), args))
            }
            (leaf, _) => Some(leaf.clone()),
        }
    }
}

/// A term with variables, compiled against a store.
#[derive(Clone, Debug)]
pub enum Pattern {
    Var(usize),
    Ground(TermId),
    Applied(Functor, Vec<Pattern>),
}

pub const UNBOUND: TermId = TermId::MAX;

impl Pattern {
    pub fn of(term: &Term, store: &mut Store) -> Pattern {
        match term {
            Term::Var(var) => Pattern::Var(*var),
            Term::Compound(atom) if !atom.is_ground() => Pattern::of_atom(atom, store),
            ground => Pattern::Ground(store.add(ground)),
        }
    }

    pub fn of_atom(atom: &Atom, store: &mut Store) -> Pattern {
        Pattern::Applied(
            store.name(atom),
            atom.args.iter().map(|arg| Pattern::of(arg, store)).collect(),
        )
    }

    pub fn arguments(&self) -> &[Pattern] {
        match self {
            Pattern::Applied(_, args) => args,
            _ => &[],
        }
    }

    /// Its variables must all be bound.
    pub fn build(&self, bindings: &[TermId], store: &mut Store) -> TermId {
        match self {
            Pattern::Var(var) => bindings[*var],
            Pattern::Ground(id) => *id,
            Pattern::Applied(functor, args) => {
                let args: smallvec::SmallVec<[_; 12]> =
                    args.iter().map(|arg| arg.build(bindings, store)).collect();
                store.apply(*functor, &args)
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
            Pattern::Applied(functor, patterns) => {
                let (found, args) = store.parts(id);
                found == *functor
                    && args.len() == patterns.len()
                    && patterns
                        .iter()
                        .zip(args)
                        .all(|(pattern, &arg)| pattern.matches(arg, bindings, store))
            }
        }
    }
}

//! Notices a cycle of costs that gains on every lap, long before the bound on the passes would.
//!
//! An item improves only because an item that it reads has improved. Mark the items that improved in one whole
//! round. If each of them improves again later, then every improvement since that round has its cause among
//! those improvements, so the causes form a cycle, and that cycle gains for ever. The marks are set afresh in the
//! rounds 2, 4, 8 and so on, until they hold only items that such a cycle reaches.

pub struct GainWatch {
    round: usize,
    /// The updates that are left of this round.
    left: usize,
    is_marked: Vec<bool>,
    marks: usize,
}

impl GainWatch {
    pub fn new(members: usize) -> GainWatch {
        GainWatch { round: 1, left: members, is_marked: vec![false; members], marks: 0 }
    }

    /// To be called before each update, with the number of items that wait for one, this one included.
    pub fn begin_update(&mut self, waiting: usize) {
        if self.left == 0 {
            (self.round, self.left) = (self.round + 1, waiting);
            if self.round.is_power_of_two() {
                self.is_marked.fill(false);
                self.marks = 0;
            }
        }
        self.left -= 1;
    }

    /// Takes note that an item has improved, and says whether that proves an endless gain.
    pub fn proves_a_gain(&mut self, member: usize) -> bool {
        let is_marking = self.round.is_power_of_two();
        let was_marked = std::mem::replace(&mut self.is_marked[member], is_marking);
        self.marks = self.marks + usize::from(is_marking) - usize::from(was_marked);
        was_marked && self.marks == 0
    }
}

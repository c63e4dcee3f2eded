//! Splits some numbers into the classes that a series of tests cannot tell apart.

use fixedbitset::FixedBitSet;
use foldhash::HashMap;

pub(super) struct Partition {
    members: Vec<Member>,
    class_count: usize,
}

struct Member {
    number: usize,
    class: usize,
}

impl Partition {
    /// Starts with a class for each key.
    pub fn by_key(numbers: impl Iterator<Item = usize>, key_of: impl Fn(usize) -> usize) -> Self {
        let mut classes = HashMap::default();
        let mut members = Vec::new();
        for number in numbers {
            let next = classes.len();
            members.push(Member { number, class: *classes.entry(key_of(number)).or_insert(next) });
        }
        Self { members, class_count: classes.len() }
    }

    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// Splits each class into those that pass a test and those that fail it.
    pub fn split(&mut self, passes: impl Fn(usize) -> bool) {
        if self.class_count == self.members.len() {
            return;
        }
        let mut halves = vec![[None; 2]; self.class_count];
        self.class_count = 0;
        for member in &mut self.members {
            let half = &mut halves[member.class][usize::from(passes(member.number))];
            member.class = *half.get_or_insert(self.class_count);
            self.class_count = self.class_count.max(member.class + 1);
        }
    }

    /// The classes, in the order of their first members. All numbers are below `limit`.
    pub fn into_classes(self, limit: usize) -> Vec<FixedBitSet> {
        let mut classes = vec![FixedBitSet::with_capacity(limit); self.class_count];
        for Member { number, class } in self.members {
            classes[class].insert(number);
        }
        classes
    }
}

//! Finds the parts in which two versions of a file differ, in time that is linear in their size.
//!
//! The common prefix and suffix go first, which leaves next to nothing of the usual single edit. What is
//! left is cut into blocks, imara-diff matches the blocks, and each run of unmatched blocks is trimmed
//! to the bytes that differ. Only equal blocks match, so the result is right wherever the cuts fall.
//! They decide only how small it is.
//!
//! The blocks are not lines. A file may have no line ends, and both of imara-diff's algorithms can take
//! time that is quadratic in the number of tokens, as on a file of a few lines that repeat. A block
//! of a text of `n` bytes has at least `√n` of them, so there are at most `√n` blocks, and the square
//! of that is `n` again.

use std::cmp::Reverse;
use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};

/// The most hunks for one file. Whoever applies them moves the rest of the file for each.
pub(super) const MOST_HUNKS: usize = 64;
/// How many bytes the rolling hash depends on. Each step shifts it by a bit, so older bytes drop out.
const HASHED_BYTES: usize = u64::BITS as usize;
/// 2⁶⁴ divided by the golden ratio, which spreads a byte over all the bits of the hash.
const HASH_MULTIPLIER: u64 = 0x9e37_79b9_7f4a_7c15;
/// The longest block, as a multiple of the shortest.
const LONGEST_BLOCK_FACTOR: usize = 4;

/// A range of the old version's bytes, and the range of the new version's that replaces it.
pub(super) struct Hunk {
    pub old: Range<usize>,
    pub new: Range<usize>,
}

impl Hunk {
    /// The same change, without the bytes that both of its sides start or end with.
    fn trimmed(mut self, old: &[u8], new: &[u8]) -> Self {
        let pairs = old[self.old.clone()].iter().zip(&new[self.new.clone()]);
        let prefix = pairs.take_while(|(old, new)| old == new).count();
        self.old.start += prefix;
        self.new.start += prefix;

        let pairs = old[self.old.clone()].iter().rev().zip(new[self.new.clone()].iter().rev());
        let suffix = pairs.take_while(|(old, new)| old == new).count();
        self.old.end -= suffix;
        self.new.end -= suffix;
        self
    }
}

/// The hunks that turn `old` into `new`, in order: at least one, and at most [`MOST_HUNKS`].
/// More than `least_gap` unchanged bytes lie between any two.
pub(super) fn find_hunks(old: &[u8], new: &[u8], least_gap: usize) -> Vec<Hunk> {
    let changed = Hunk { old: 0..old.len(), new: 0..new.len() }.trimmed(old, new);
    if changed.old.len() <= least_gap || changed.new.len() <= least_gap {
        return vec![changed];
    }
    join_nearest(diff_blocks(old, new, &changed), least_gap)
}

/// The hunks inside `changed`.
fn diff_blocks(old: &[u8], new: &[u8], changed: &Hunk) -> Vec<Hunk> {
    let longer_side = changed.old.len().max(changed.new.len());
    let shortest_block = longer_side.isqrt().max(HASHED_BYTES);
    let old_cuts = cuts(old, &changed.old, shortest_block);
    let new_cuts = cuts(new, &changed.new, shortest_block);

    let mut input = InternedInput::default();
    input.update_before(blocks(old, &old_cuts));
    input.update_after(blocks(new, &new_cuts));

    let mut hunks = Vec::new();
    for unmatched in Diff::compute(Algorithm::Myers, &input).hunks() {
        let hunk = Hunk { old: byte_range(&old_cuts, unmatched.before), new: byte_range(&new_cuts, unmatched.after) };
        let hunk = hunk.trimmed(old, new);
        // Nothing is left of equal bytes that were only cut in different places.
        if !hunk.old.is_empty() || !hunk.new.is_empty() {
            hunks.push(hunk);
        }
    }
    hunks
}

/// Where each block of `range` starts, and then where the last one ends.
fn cuts(file: &[u8], range: &Range<usize>, shortest_block: usize) -> Vec<usize> {
    let mut position = range.start;
    let mut cuts = vec![position];
    while position < range.end {
        position += first_block_length(&file[position..range.end], shortest_block);
        cuts.push(position);
    }
    cuts
}

/// Of the places where a block may end, picks the one whose preceding bytes have the lowest hash.
///
/// Blocks of a fixed length would all differ after one inserted byte. This choice depends on the content,
/// so soon after an edit both versions pick the same place, and from there on they are cut alike.
fn first_block_length(text: &[u8], shortest: usize) -> usize {
    let longest = shortest * LONGEST_BLOCK_FACTOR;
    if text.len() <= longest {
        return text.len();
    }
    let mut hash = 0;
    for byte in &text[shortest - HASHED_BYTES..shortest] {
        hash = roll(hash, *byte);
    }
    let mut lowest_hash = hash;
    let mut length = shortest;
    for (index, byte) in text[shortest..longest].iter().enumerate() {
        hash = roll(hash, *byte);
        if hash < lowest_hash {
            lowest_hash = hash;
            length = shortest + index + 1;
        }
    }
    length
}

fn roll(hash: u64, byte: u8) -> u64 {
    (hash << 1).wrapping_add(u64::from(byte).wrapping_mul(HASH_MULTIPLIER))
}

fn blocks<'a>(file: &'a [u8], cuts: &[usize]) -> impl Iterator<Item = &'a [u8]> {
    cuts.windows(2).map(|ends| &file[ends[0]..ends[1]])
}

fn byte_range(cuts: &[usize], blocks: Range<u32>) -> Range<usize> {
    cuts[blocks.start as usize]..cuts[blocks.end as usize]
}

/// Joins neighbours until [`MOST_HUNKS`] and `least_gap` hold. The bytes between two joined hunks are
/// sent too, so the widest gaps are the ones to keep.
fn join_nearest(hunks: Vec<Hunk>, least_gap: usize) -> Vec<Hunk> {
    let gap_before = |index: usize| hunks[index].new.start - hunks[index - 1].new.end;
    let mut kept_gaps: Vec<usize> = (1..hunks.len()).filter(|index| gap_before(*index) > least_gap).collect();
    kept_gaps.sort_by_key(|index| Reverse(gap_before(*index)));
    kept_gaps.truncate(MOST_HUNKS - 1);

    let mut joined: Vec<Hunk> = Vec::new();
    for (index, hunk) in hunks.into_iter().enumerate() {
        match joined.last_mut() {
            Some(previous) if !kept_gaps.contains(&index) => {
                previous.old.end = hunk.old.end;
                previous.new.end = hunk.new.end;
            }
            _ => joined.push(hunk),
        }
    }
    joined
}

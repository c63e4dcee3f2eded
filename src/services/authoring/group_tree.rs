//! Lays out the nesting of groups as a tree.

use foldhash::HashSet;

use crate::analysis::groups::GroupIndex;
use crate::engine::model::GroupId;

/// One appearance of a group in the tree.
pub(crate) struct TreeEntry {
    pub group: GroupId,
    /// 0 for a group that is in no other.
    pub depth: usize,
    /// Whether the group has appeared before, under another parent.
    pub is_repeat: bool,
}

/// The groups depth first, each before its children.
///
/// A group with several parents appears under each, but its own children follow only its first appearance. So there
/// is one entry for each root and each pair of parent and child, where a full tree could be exponentially large. The
/// walk keeps its own stack, since groups may be nested deeper than calls can be.
pub(crate) fn entries(index: &GroupIndex<'_>) -> Vec<TreeEntry> {
    let mut entries = Vec::new();
    let mut seen = HashSet::default();
    // The last is taken first, so siblings go on in reverse.
    let mut pending: Vec<_> = index.roots().into_iter().rev().map(|root| (root, 0)).collect();
    while let Some((group, depth)) = pending.pop() {
        let is_repeat = !seen.insert(group);
        entries.push(TreeEntry { group, depth, is_repeat });
        if is_repeat {
            continue;
        }
        for child in index.children(group).into_iter().rev() {
            pending.push((child, depth + 1));
        }
    }
    entries
}

//! Sorts a graph of definitions and finds its cycles. It does not recurse, so no policy can overflow the stack.

use std::slice;

use foldhash::HashMap;

use crate::base::text::Quoted;
use crate::engine::model::{Edges, Id, Table};
use crate::format::syntax::{Place, Reporter};

/// How many steps from each end of a long cycle are shown.
const SHOWN_STEPS: usize = 10;

/// A reference from one definition to another, and where it is written.
#[derive(Clone, Copy)]
pub(super) struct Link<I> {
    pub from: I,
    pub to: I,
    pub place: Place,
}

/// A graph and a topological order of it.
pub(super) struct SortedGraph<I> {
    pub edges: Edges<I, I>,
    /// Every definition, each after those that it links to, except where a link closes a cycle.
    pub order: Vec<I>,
}

/// Sorts the definitions of a table, and reports an error at each link that closes a cycle.
pub(super) fn sort_and_report_cycles<I: Id, V>(
    table: &Table<I, V>,
    links: &[Link<I>],
    what: &str,
    reporter: &mut Reporter<'_>,
) -> SortedGraph<I> {
    let edges = edges_of(links);
    let mut cycle_by_link = HashMap::default();
    let order = depth_first_order(table.len(), &edges, |from, to, cycle| {
        cycle_by_link.insert((from, to), describe_cycle(cycle, table));
    });
    for link in links {
        if let Some(cycle) = cycle_by_link.get(&(link.from, link.to)) {
            reporter.error(link.place, format!("{what} form a cycle: {cycle}"));
        }
    }
    SortedGraph { edges, order }
}

fn edges_of<I: Id>(links: &[Link<I>]) -> Edges<I, I> {
    Edges::new(links.iter().map(|link| (link.from, link.to)).collect())
}

/// How far a search has come with one definition.
#[derive(Clone, Copy)]
enum Visit {
    Unseen,
    /// It is on the search's path, at this index.
    OnPath(usize),
    Done,
}

/// A definition on the path of a search.
struct Step<'e, I> {
    id: I,
    /// Its links that are still to be followed.
    targets: slice::Iter<'e, I>,
}

/// The definitions in the order in which a depth-first search finishes them.
///
/// The search keeps the path from its starting point as a stack. A definition is finished when all its links have
/// been followed, so it comes after all that it reaches. A link to a definition that is still on the path closes a
/// cycle, and every cycle has such a link. `on_cycle` gets that link's two ends and the steps of the cycle.
fn depth_first_order<I: Id>(
    count: usize,
    edges: &Edges<I, I>,
    mut on_cycle: impl FnMut(I, I, &[Step<'_, I>]),
) -> Vec<I> {
    let mut visits = vec![Visit::Unseen; count];
    let mut finished = Vec::with_capacity(count);
    let mut path = Vec::new();

    for start in (0..count).map(I::new) {
        if matches!(visits[start.index()], Visit::Unseen) {
            visits[start.index()] = Visit::OnPath(0);
            path.push(Step { id: start, targets: edges.from(start).iter() });
        }
        while let Some(step) = path.last_mut() {
            let current = step.id;
            let Some(&target) = step.targets.next() else {
                visits[current.index()] = Visit::Done;
                finished.push(current);
                path.pop();
                continue;
            };
            match visits[target.index()] {
                Visit::Unseen => {
                    visits[target.index()] = Visit::OnPath(path.len());
                    path.push(Step { id: target, targets: edges.from(target).iter() });
                }
                Visit::OnPath(first) => on_cycle(current, target, &path[first..]),
                Visit::Done => {}
            }
        }
    }
    finished
}

/// Spells a cycle as `a -> b -> a`, leaving out the middle of a long one.
fn describe_cycle<I: Id, V>(cycle: &[Step<'_, I>], table: &Table<I, V>) -> String {
    let start = Quoted(table.name(cycle[0].id));
    let hidden = cycle.len().saturating_sub(2 * SHOWN_STEPS);
    if hidden == 0 {
        return format!("{}{start}", describe_steps(cycle, table));
    }
    let head = describe_steps(&cycle[..SHOWN_STEPS], table);
    let tail = describe_steps(&cycle[SHOWN_STEPS + hidden..], table);
    format!("{head}({hidden} more) -> {tail}{start}")
}

fn describe_steps<I: Id, V>(steps: &[Step<'_, I>], table: &Table<I, V>) -> String {
    steps.iter().map(|step| format!("{} -> ", Quoted(table.name(step.id)))).collect()
}

/// The strongly connected components of a graph: the sets of definitions that all lead to each other.
pub(super) struct Components<I> {
    /// For each definition, the member that stands for its component.
    roots: Vec<Option<I>>,
}

impl<I: Id> Components<I> {
    /// Finds the components of a graph over `count` definitions, by Kosaraju's algorithm.
    ///
    /// Of the definitions that have no component yet, take the one that a depth-first search finished last. No other
    /// remaining component leads to it, so all that remains and leads to it is in its own component.
    pub fn find(count: usize, links: &[Link<I>]) -> Self {
        let edges = edges_of(links);
        let finished = depth_first_order(count, &edges, |_, _, _| {});
        let reversed = edges.reversed();
        let mut roots = vec![None; count];
        let mut pending = Vec::new();
        for &root in finished.iter().rev() {
            pending.push(root);
            while let Some(id) = pending.pop() {
                if roots[id.index()].is_none() {
                    roots[id.index()] = Some(root);
                    pending.extend(reversed.from(id));
                }
            }
        }
        Self { roots }
    }

    /// Whether a link of the graph is part of a cycle, which it is if both its ends are in one component.
    pub fn is_in_cycle(&self, link: Link<I>) -> bool {
        self.roots[link.from.index()] == self.roots[link.to.index()]
    }
}

//! Orders a graph of definitions and reports its cycles, without recursion.

use foldhash::HashMap;

use crate::base::text::Quoted;
use crate::engine::model::{Edges, Id, Table};
use crate::format::syntax::{Place, Reporter};

/// How many steps from each end of a long cycle are shown.
const SHOWN: usize = 10;

/// A reference from one definition to another, and where it is written.
pub(super) type Link<I> = (I, I, Place);

#[derive(Clone, Copy)]
enum Visit {
    Unseen,
    OnPath(usize),
    Done,
}

/// The graph, and its definitions with each after those that it links to.
pub(super) fn order<I: Id, V>(
    table: &Table<I, V>,
    links: &[Link<I>],
    what: &str,
    reporter: &mut Reporter<'_>,
) -> (Edges<I, I>, Vec<I>) {
    let edges = Edges::new(links.iter().map(|(from, to, _)| (*from, *to)).collect());
    let mut cycles = HashMap::default();
    let ordered = depth_first(table.len(), &edges, |closing_link, steps| {
        cycles.insert(closing_link, describe(steps, |(id, _)| table.name(*id)));
    });
    for (from, to, place) in links {
        if let Some(cycle) = cycles.get(&(*from, *to)) {
            reporter.error(*place, format!("{what} form a cycle: {cycle}"));
        }
    }
    (edges, ordered)
}

/// A definition on the path of a search, and its links that are still to be followed.
type Step<'e, I> = (I, std::slice::Iter<'e, I>);

/// The definitions in the order in which a depth-first search finishes them. `on_cycle` gets each link that
/// closes a cycle, and the cycle's steps.
fn depth_first<I: Id>(count: usize, edges: &Edges<I, I>, mut on_cycle: impl FnMut((I, I), &[Step<'_, I>])) -> Vec<I> {
    let mut visits = vec![Visit::Unseen; count];
    let mut ordered = Vec::with_capacity(count);
    let mut path = Vec::new();

    for start in (0..count).map(I::new) {
        if matches!(visits[start.index()], Visit::Unseen) {
            visits[start.index()] = Visit::OnPath(0);
            path.push((start, edges.from(start).iter()));
        }
        while let Some((current, targets)) = path.last_mut() {
            let current = *current;
            let Some(&target) = targets.next() else {
                visits[current.index()] = Visit::Done;
                ordered.push(current);
                path.pop();
                continue;
            };
            match visits[target.index()] {
                Visit::Unseen => {
                    visits[target.index()] = Visit::OnPath(path.len());
                    path.push((target, edges.from(target).iter()));
                }
                Visit::OnPath(first) => on_cycle((current, target), &path[first..]),
                Visit::Done => {}
            }
        }
    }
    ordered
}

/// For each definition, the first that was found of those that it both reaches and is reached from.
pub(super) struct Components<I>(Vec<Option<I>>);

impl<I: Id> Components<I> {
    /// Whether each of the two leads to the other. A link between such definitions is part of a cycle.
    pub fn are_joined(&self, a: I, b: I) -> bool {
        self.0[a.index()] == self.0[b.index()]
    }
}

/// The strongly connected components of a graph over `count` definitions, by Kosaraju's algorithm: take the
/// definitions in reverse order of finishing a depth-first search, and from each collect all that leads to it
/// and is not yet taken.
pub(super) fn components<I: Id>(count: usize, links: &[Link<I>]) -> Components<I> {
    let edges = Edges::new(links.iter().map(|(from, to, _)| (*from, *to)).collect());
    let finished = depth_first(count, &edges, |_, _| {});
    let reversed = edges.reversed();
    let mut components = vec![None; count];
    let mut pending = Vec::new();
    for &first in finished.iter().rev() {
        pending.push(first);
        while let Some(id) = pending.pop() {
            if components[id.index()].is_none() {
                components[id.index()] = Some(first);
                pending.extend(reversed.from(id));
            }
        }
    }
    Components(components)
}

fn describe<'a, T>(steps: &[T], name: impl Fn(&T) -> &'a str) -> String {
    let show = |steps: &[T]| steps.iter().map(|step| format!("{} -> ", Quoted(name(step)))).collect::<String>();
    let path = match steps.len().checked_sub(2 * SHOWN) {
        Some(hidden @ 1..) => format!("{}({hidden} more) -> {}", show(&steps[..SHOWN]), show(&steps[SHOWN + hidden..])),
        _ => show(steps),
    };
    format!("{path}{}", Quoted(name(&steps[0])))
}

//! Orders a graph of definitions and reports its cycles, without recursion.

use foldhash::HashMap;

use crate::snapshot::{Edges, Id, Table};
use crate::syntax::{Place, Report};
use crate::text::Quoted;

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
    report: &mut Report<'_>,
) -> (Edges<I, I>, Vec<I>) {
    let edges = Edges::new(links.iter().map(|(from, to, _)| (*from, *to)).collect());
    let mut visits = vec![Visit::Unseen; table.len()];
    let mut ordered = Vec::with_capacity(table.len());
    let mut cycles = HashMap::default();
    let mut path = Vec::new();

    for start in table.ids() {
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
                Visit::OnPath(first) => {
                    cycles.insert((current, target), describe(&path[first..], |(id, _)| table.name(*id)));
                }
                Visit::Done => {}
            }
        }
    }

    for (from, to, place) in links {
        if let Some(cycle) = cycles.get(&(*from, *to)) {
            report.error(*place, format!("{what} form a cycle: {cycle}"));
        }
    }
    (edges, ordered)
}

fn describe<'a, T>(steps: &[T], name: impl Fn(&T) -> &'a str) -> String {
    let show = |steps: &[T]| steps.iter().map(|step| format!("{} -> ", Quoted(name(step)))).collect::<String>();
    let path = match steps.len().checked_sub(2 * SHOWN) {
        Some(hidden @ 1..) => format!("{}({hidden} more) -> {}", show(&steps[..SHOWN]), show(&steps[SHOWN + hidden..])),
        _ => show(steps),
    };
    format!("{path}{}", Quoted(name(&steps[0])))
}

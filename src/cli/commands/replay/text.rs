//! Prints the result of a replay for people.

use std::fmt;

use crate::base::text::{Escaped, count, quoted_list};
use crate::services::replay::report::{Change, Doubt, Group, Groups, Report};
use crate::services::replay::usage::UnusedBinding;

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_section(f, "Allowed in the log, and would be denied", &self.newly_denied, write_change)?;
        write_section(f, "Denied in the log, and would be allowed", &self.newly_allowed, write_change)?;
        write_section(f, "Undecided", &self.undecided, write_doubt)?;
        if let Some(unused) = &self.unused {
            write_unused(f, unused)?;
        }
        write!(
            f,
            "replayed {}: {} would change, {} would not, {} undecided{}",
            requests(self.replayed),
            self.changed(),
            self.unchanged,
            self.undecided.requests,
            describe_skipped(self)
        )
    }
}

/// What was not replayed, as the end of a sentence. It is empty if everything was.
pub(super) fn describe_skipped(report: &Report<'_>) -> String {
    let mut parts = Vec::new();
    if !report.without_query.is_empty() {
        let total = requests(report.without_query.values().sum());
        let by_reason = report.without_query.iter().map(|(reason, number)| format!("{number} {}", Escaped(reason)));
        parts.push(format!("{total} without a query ({})", by_reason.collect::<Vec<_>>().join(", ")));
    }
    for (skipped, noun) in [(&report.damaged, "damaged line"), (&report.foreign, "foreign line")] {
        if skipped.lines > 0 {
            parts.push(count(skipped.lines as usize, noun));
        }
    }
    if parts.is_empty() { String::new() } else { format!("; skipped {}", parts.join(", ")) }
}

fn write_section<K>(
    f: &mut fmt::Formatter<'_>,
    title: &str,
    groups: &Groups<K>,
    write_group: fn(&mut fmt::Formatter<'_>, &Group<'_, K>) -> fmt::Result,
) -> fmt::Result {
    if groups.requests == 0 {
        return Ok(());
    }
    writeln!(f, "{title}:")?;
    for group in groups.sorted() {
        write_group(f, &group)?;
        writeln!(f, "    line {}: {}", group.members.first_line, group.members.example)?;
    }
    if groups.ungrouped > 0 {
        writeln!(f, "  and {} in too many other groups to list", requests(groups.ungrouped))?;
    }
    writeln!(f)
}

fn write_change(f: &mut fmt::Formatter<'_>, group: &Group<'_, Change<'_>>) -> fmt::Result {
    let Change { principal, permission, scope, environment, reason, binding, deny, missing_facts } = group.key;
    write!(f, "  {} {} at {}", Escaped(principal), Escaped(permission), Escaped(scope))?;
    if let Some(environment) = environment {
        write!(f, " in {}", Escaped(environment))?;
    }
    writeln!(f, ", {}", requests(group.members.requests))?;
    match (binding, deny, &group.members.error) {
        (Some(binding), _, _) => write!(f, "    granted by {binding}")?,
        (_, Some(deny), _) => write!(f, "    forbidden by {deny}")?,
        (_, _, Some(error)) => write!(f, "    {reason}: {error}")?,
        _ => write!(f, "    {reason}")?,
    }
    if !missing_facts.is_empty() {
        write!(f, " (missing: {})", quoted_list(missing_facts.iter().copied()))?;
    }
    writeln!(f)
}

fn write_doubt(f: &mut fmt::Formatter<'_>, group: &Group<'_, Doubt<'_>>) -> fmt::Result {
    let Doubt { permission, was_allowed, needs } = group.key;
    let answer = if *was_allowed { "allowed" } else { "denied" };
    writeln!(f, "  {}, {} {answer} in the log", Escaped(permission), requests(group.members.requests))?;
    writeln!(f, "    not recorded: {}", quoted_list(needs.iter().copied()))
}

fn write_unused(f: &mut fmt::Formatter<'_>, unused: &[UnusedBinding<'_>]) -> fmt::Result {
    if unused.is_empty() {
        return writeln!(f, "No binding is unused.\n");
    }
    writeln!(f, "Unused bindings:")?;
    for UnusedBinding { binding, redundant } in unused {
        writeln!(f, "  {binding}")?;
        if *redundant {
            writeln!(f, "    redundant: what it grants in the log, another binding grants too")?;
        }
    }
    writeln!(f)
}

fn requests(number: u64) -> String {
    count(number as usize, "request")
}

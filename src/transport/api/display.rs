//! How the control plane's answers print for people.

use std::fmt;

use super::{ApplyResponse, FleetResponse, Follower, HistoryEntry};
use crate::base::text::{Escaped, count};

impl fmt::Display for ApplyResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for change in &self.changes {
            writeln!(f, "{}", Escaped(change))?;
        }
        for note in &self.notes {
            writeln!(f, "note: {}", Escaped(note))?;
        }
        let outcome = if self.saved { "saved as revision" } else { "nothing saved; the newest revision is" };
        write!(f, "\n{}\n\n{outcome} {}", self.diff, self.revision)
    }
}

impl fmt::Display for FleetResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for sidecar in &self.sidecars {
            writeln!(f, "{sidecar}")?;
        }
        write!(f, "{} connected; the newest revision is {}", count(self.sidecars.len(), "sidecar"), self.revision)
    }
}

impl fmt::Display for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at revision {}", Escaped(&self.name), self.revision)?;
        if !self.error.is_empty() {
            write!(f, ": {}", Escaped(&self.error))?;
        }
        Ok(())
    }
}

impl fmt::Display for HistoryEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { revision, digest, time, author, message, audit } = self;
        let origin = if audit.is_empty() { "" } else { " (admin API)" };
        // A precision shortens a string, but `Escaped` ignores it.
        let digest = Escaped(digest).to_string();
        write!(f, "{revision}\t{}\t{digest:.12}\t{}{origin}\t{}", Escaped(time), Escaped(author), Escaped(message))
    }
}

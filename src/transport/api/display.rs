//! How the control plane's answers print for people.

use std::fmt;

use super::{ApplyResponse, FleetResponse, Follower, HistoryEntry};
use crate::base::text::{Escaped, count};

impl fmt::Display for ApplyResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.changes.iter().try_for_each(|change| writeln!(f, "{}", Escaped(change)))?;
        self.notes.iter().try_for_each(|note| writeln!(f, "note: {}", Escaped(note)))?;
        let outcome = if self.saved { "saved as revision" } else { "nothing saved; the newest revision is" };
        write!(f, "\n{}\n\n{outcome} {}", self.diff, self.revision)
    }
}

impl fmt::Display for FleetResponse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.sidecars.iter().try_for_each(|sidecar| writeln!(f, "{sidecar}"))?;
        write!(f, "{} connected; the newest revision is {}", count(self.sidecars.len(), "sidecar"), self.revision)
    }
}

impl fmt::Display for Follower {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at revision {}", Escaped(&self.name), self.revision)?;
        if self.error.is_empty() { Ok(()) } else { write!(f, ": {}", Escaped(&self.error)) }
    }
}

impl fmt::Display for HistoryEntry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { revision, digest, time, author, message, audit } = self;
        let how = if audit.is_empty() { "" } else { " (admin API)" };
        write!(
            f,
            "{revision}\t{}\t{:.12}\t{}{how}\t{}",
            Escaped(time),
            Escaped(digest).to_string(),
            Escaped(author),
            Escaped(message)
        )
    }
}

//! Collects errors and warnings while a policy is read and compiled.

use std::borrow::Cow;

use foldhash::HashMap;

use super::Place;
use super::excerpt::{advance, excerpt};
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::text::{Escaped, Quoted, likely_meant};

/// Searching for suggestions takes time, so only the first problems get them.
const PROBLEMS_WITH_SUGGESTIONS: usize = 100;

pub(crate) struct Problem {
    place: Place,
    severity: Severity,
    message: String,
    pub help: Option<String>,
    tolerated: bool,
}

impl Problem {
    pub fn help(&mut self, help: impl Into<String>) {
        self.help = Some(help.into());
    }
}

#[derive(Default)]
pub(crate) struct Reporter<'s> {
    files: Vec<(&'s str, Cow<'s, str>)>,
    problems: Vec<Problem>,
    /// Text that could not be read, and that may define what the rest refers to.
    lost: String,
    lost_names: HashMap<String, bool>,
    /// Whether the policy is a stored revision, which an earlier release may have accepted.
    stored: bool,
}

/// How far a report had come at some point.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    problems: usize,
    lost: usize,
}

/// Errors that were taken out of a report until it is known whether they count.
#[derive(Default)]
#[must_use]
pub(crate) struct HeldErrors {
    errors: Vec<Problem>,
    lost: String,
}

impl HeldErrors {
    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }
}

impl<'s> Reporter<'s> {
    #[cfg(feature = "sidecar")]
    pub fn for_stored_revision() -> Self {
        Self { stored: true, ..Self::default() }
    }

    /// The start of the file that will be added next.
    pub(super) fn next_file(&self) -> Place {
        Place { file: self.files.len() as u32, line: 1, column: 1 }
    }

    pub(super) fn add_file(&mut self, name: &'s str, text: Cow<'s, str>) {
        self.files.push((name, text));
    }

    pub fn error(&mut self, place: Place, message: impl Into<String>) -> &mut Problem {
        self.add(place, Severity::Error, message.into())
    }

    pub fn warning(&mut self, place: Place, message: impl Into<String>) -> &mut Problem {
        self.add(place, Severity::Warning, message.into())
    }

    /// Reports a fault that an earlier release accepted: an error, unless the policy is a stored revision.
    /// The caller goes on as that release did.
    pub fn error_unless_stored(&mut self, place: Place, message: impl Into<String>) -> &mut Problem {
        if !self.stored {
            return self.error(place, message);
        }
        let problem = self.warning(place, message);
        problem.tolerated = true;
        problem
    }

    pub fn mark(&self) -> Mark {
        Mark { problems: self.problems.len(), lost: self.lost.len() }
    }

    /// Takes out the errors since a mark. Warnings stay.
    pub fn hold_errors(&mut self, since: Mark) -> HeldErrors {
        let errors = self.problems.extract_if(since.problems.., |problem| problem.severity == Severity::Error);
        HeldErrors { errors: errors.collect(), lost: self.lost.split_off(since.lost) }
    }

    pub fn restore(&mut self, held: HeldErrors) {
        self.problems.extend(held.errors);
        self.lost.push_str(&held.lost);
    }

    /// Puts errors back as warnings, each of which goes on to say what is done about it.
    pub fn restore_as_warnings(&mut self, held: HeldErrors, consequence: &str) {
        for error in held.errors {
            self.warning(error.place, format!("{}; {consequence}", error.message)).help = error.help;
        }
    }

    /// Turns the errors since a mark into warnings. The caller sees to it that what was faulty grants nothing.
    pub fn downgrade_errors(&mut self, since: Mark, consequence: &str) {
        let held = self.hold_errors(since);
        self.restore_as_warnings(held, consequence);
    }

    fn add(&mut self, place: Place, severity: Severity, message: String) -> &mut Problem {
        let index = self.problems.len();
        self.problems.push(Problem { place, severity, message, help: None, tolerated: false });
        &mut self.problems[index]
    }

    pub fn has_errors(&self) -> bool {
        // Whatever is lost had its error reported. The first test guards against a slip in that.
        !self.lost.is_empty() || self.problems.iter().any(|problem| problem.severity == Severity::Error)
    }

    pub fn wants_suggestions(&self) -> bool {
        self.problems.len() < PROBLEMS_WITH_SUGGESTIONS
    }

    /// "did you mean …?", if one of the candidates is close.
    pub fn suggest<'a>(&self, given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
        if !self.wants_suggestions() {
            return None;
        }
        likely_meant(given, candidates).map(|name| format!("did you mean {}?", Quoted(name)))
    }

    /// Notes text that was dropped because of a reported error.
    pub fn note_unread(&mut self, text: &str) {
        self.lost.extend([text, "\n"]);
    }

    /// Whether a name may be undeclared only because its definition has an error. Reporting each
    /// use of it would bury that error.
    pub fn may_be_unread(&mut self, name: &str) -> bool {
        if self.lost.is_empty() {
            return false;
        }
        // Each new name costs a search of the lost text, so only the first ones get it.
        let searchable = self.lost_names.len() < PROBLEMS_WITH_SUGGESTIONS;
        *self.lost_names.entry(name.into()).or_insert_with(|| !searchable || self.lost.contains(name))
    }

    /// `file:line`.
    pub fn locate(&self, place: Place) -> String {
        format!("{}:{}", Escaped(self.files[place.file as usize].0), place.line)
    }

    /// The problems in order of place. Of several errors at one place, the first is the cause.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        self.problems.sort_by_key(|problem| (problem.place, problem.severity));
        self.problems.dedup_by(|next, kept| {
            next.place == kept.place && (kept.severity == Severity::Error || next.message == kept.message)
        });
        let mut cursor = (Place::default(), "");
        let diagnostics = self.problems.into_iter().map(|Problem { place, severity, message, help, tolerated }| {
            let (file, text) = &self.files[place.file as usize];
            if cursor.0.line == 0 || cursor.0.file != place.file {
                cursor = (Place { line: 1, column: 1, ..place }, text);
            }
            advance(&mut cursor, place);
            let (before, after) = text.split_at(text.len() - cursor.1.len());
            let (text, caret) = excerpt(before, after);
            let Place { line, column, .. } = place;
            Diagnostic { severity, file: (*file).into(), line, column, message, help, text, caret, tolerated }
        });
        diagnostics.collect()
    }
}

//! Collects errors and warnings while a policy is read and compiled.
//!
//! One mistake should give one diagnostic. If a role is dropped for an error, every binding that uses it would
//! add "unknown role" and bury the cause. So whoever drops text passes it to [`Reporter::note_unread`], and whoever
//! misses a name first asks [`Reporter::may_be_unread`]. That is only a search for a substring, so it may hide a
//! real error until the first is fixed. It cannot let a bad policy load, because any unread text makes
//! [`Reporter::has_errors`] true.
//!
//! Some errors count only in the light of what is read later: a file that does not parse may turn out to belong
//! to a template. A caller takes a [`Mark`], reads, and then holds the errors since the mark, together with their
//! unread text. Later it restores them, as errors or as warnings.

use std::borrow::Cow;

use foldhash::HashMap;

use super::excerpt::{Excerpt, ExcerptCursor};
use super::{Place, Text};
use crate::base::diagnostic::{Diagnostic, Severity};
use crate::base::text::{Escaped, Quoted, likely_meant};

/// Searching for suggestions takes time, so only the first diagnostics get them.
const DIAGNOSTICS_WITH_SUGGESTIONS: usize = 100;
/// Each name costs a search of the unread text, so only this many get one.
const SEARCHED_NAMES: usize = 100;
/// The bytes in `\U0001F600`. Where a value is further from its source than this, it was written elsewhere.
const LONGEST_ESCAPE: usize = 10;

/// A [`Diagnostic`] that does not have its file's name and its source line yet.
pub(crate) struct PendingDiagnostic {
    place: Place,
    severity: Severity,
    message: String,
    pub help: Option<String>,
    /// Whether this is a warning only because the policy is a stored revision.
    tolerated: bool,
}

impl PendingDiagnostic {
    pub fn help(&mut self, help: impl Into<String>) {
        self.help = Some(help.into());
    }

    /// Whether this adds nothing to an earlier one. Of several errors at one place, the first is the cause.
    fn is_redundant_after(&self, earlier: &Self) -> bool {
        self.place == earlier.place && (earlier.severity == Severity::Error || self.message == earlier.message)
    }
}

/// A file that has been read, kept so that diagnostics can show its lines.
struct SourceFile<'s> {
    name: &'s str,
    text: Cow<'s, str>,
}

/// The diagnostics about one policy so far. It borrows the policy's sources.
#[derive(Default)]
pub(crate) struct Reporter<'s> {
    /// Indexed by [`Place::file`].
    files: Vec<SourceFile<'s>>,
    diagnostics: Vec<PendingDiagnostic>,
    /// Text that could not be read, and that may define what the rest refers to.
    unread_text: String,
    /// The answers that [`Self::may_be_unread`] has given.
    unread_by_name: HashMap<String, bool>,
    /// Whether the policy is a stored revision, which an earlier release may have accepted.
    is_stored_revision: bool,
}

/// How much a reporter had collected at some point.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    diagnostics: usize,
    unread_bytes: usize,
}

/// Errors that were taken out of a reporter until it is known whether they count.
#[derive(Default)]
#[must_use]
pub(crate) struct HeldErrors {
    errors: Vec<PendingDiagnostic>,
    /// The text that was dropped because of them.
    unread_text: String,
}

impl HeldErrors {
    pub fn is_empty(&self) -> bool {
        self.errors.is_empty()
    }
}

impl<'s> Reporter<'s> {
    #[cfg(feature = "sidecar")]
    pub fn for_stored_revision() -> Self {
        Self { is_stored_revision: true, ..Self::default() }
    }

    pub(super) fn start_of_next_file(&self) -> Place {
        Place::start_of_file(self.files.len() as u32)
    }

    pub(super) fn add_file(&mut self, name: &'s str, text: Cow<'s, str>) {
        self.files.push(SourceFile { name, text });
    }

    pub fn error(&mut self, place: Place, message: impl Into<String>) -> &mut PendingDiagnostic {
        self.add(place, Severity::Error, message.into())
    }

    pub fn warning(&mut self, place: Place, message: impl Into<String>) -> &mut PendingDiagnostic {
        self.add(place, Severity::Warning, message.into())
    }

    /// Reports a mistake that an earlier release accepted: an error, unless the policy is a stored revision.
    /// The caller goes on as that release did.
    pub fn error_unless_stored(&mut self, place: Place, message: impl Into<String>) -> &mut PendingDiagnostic {
        if !self.is_stored_revision {
            return self.error(place, message);
        }
        let warning = self.warning(place, message);
        warning.tolerated = true;
        warning
    }

    fn add(&mut self, place: Place, severity: Severity, message: String) -> &mut PendingDiagnostic {
        let index = self.diagnostics.len();
        self.diagnostics.push(PendingDiagnostic { place, severity, message, help: None, tolerated: false });
        &mut self.diagnostics[index]
    }

    pub fn mark(&self) -> Mark {
        Mark { diagnostics: self.diagnostics.len(), unread_bytes: self.unread_text.len() }
    }

    /// Takes out the errors and the unread text since a mark. Warnings stay.
    pub fn hold_errors(&mut self, since: Mark) -> HeldErrors {
        let errors = self.diagnostics.extract_if(since.diagnostics.., |found| found.severity == Severity::Error);
        HeldErrors { errors: errors.collect(), unread_text: self.unread_text.split_off(since.unread_bytes) }
    }

    pub fn restore(&mut self, held: HeldErrors) {
        self.diagnostics.extend(held.errors);
        self.unread_text.push_str(&held.unread_text);
    }

    /// Puts errors back as [`Self::error_unless_stored`] reports them.
    pub fn restore_unless_stored(&mut self, held: HeldErrors) {
        for error in held.errors {
            self.error_unless_stored(error.place, error.message).help = error.help;
        }
    }

    /// Puts errors back as warnings that end in `consequence`, such as "it is ignored". Their unread text is
    /// dropped: the policy may load, so an unknown name in it must be reported.
    pub fn restore_as_warnings(&mut self, held: HeldErrors, consequence: &str) {
        for error in held.errors {
            self.warning(error.place, format!("{}; {consequence}", error.message)).help = error.help;
        }
    }

    /// Turns the errors since a mark into warnings. The caller must make sure that what they are about grants
    /// nothing.
    pub fn downgrade_errors(&mut self, since: Mark, consequence: &str) {
        let held = self.hold_errors(since);
        self.restore_as_warnings(held, consequence);
    }

    pub fn has_errors(&self) -> bool {
        // Unread text always comes with an error. Should a caller forget that error, the policy still must not load.
        !self.unread_text.is_empty() || self.diagnostics.iter().any(|found| found.severity == Severity::Error)
    }

    pub fn wants_suggestions(&self) -> bool {
        self.diagnostics.len() < DIAGNOSTICS_WITH_SUGGESTIONS
    }

    /// "did you mean …?", if one of the candidates is close.
    pub fn suggest<'a>(&self, given: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<String> {
        if !self.wants_suggestions() {
            return None;
        }
        let meant = likely_meant(given, candidates)?;
        Some(format!("did you mean {}?", Quoted(meant)))
    }

    /// Notes text that was dropped because of a reported error.
    pub fn note_unread(&mut self, text: &str) {
        self.unread_text.push_str(text);
        self.unread_text.push('\n');
    }

    /// Whether a name may be undeclared only because its definition has an error. Past [`SEARCHED_NAMES`], every
    /// new name is taken to be such a one.
    pub fn may_be_unread(&mut self, name: &str) -> bool {
        if self.unread_text.is_empty() {
            return false;
        }
        if let Some(answer) = self.unread_by_name.get(name) {
            return *answer;
        }
        let is_past_limit = self.unread_by_name.len() >= SEARCHED_NAMES;
        let answer = is_past_limit || self.unread_text.contains(name);
        self.unread_by_name.insert(name.into(), answer);
        answer
    }

    /// The place of the character that is `offset` bytes into a text's value.
    ///
    /// The source differs from the value by quotes, indentation and escapes. So this finds each of the value's
    /// characters in turn, and falls back on the text's own place if one is not there.
    pub fn place_within(&self, text: &Text, offset: usize) -> Place {
        let source = &self.files[text.place.file as usize].text;
        let lines_before = source.split_inclusive('\n').take(text.place.line as usize - 1);
        let line = &source[lines_before.map(str::len).sum()..];
        let Some((start, _)) = line.char_indices().nth(text.place.column as usize - 1) else { return text.place };
        let written = &line[start..];
        let mut next = match written.chars().next() {
            // An alias has no text of its own.
            Some('*') => return text.place,
            Some('"' | '\'') => 1,
            // A block's first line may end with a comment.
            Some('|' | '>') => written.find('\n').unwrap_or(0),
            _ => 0,
        };

        let end = text.value[offset..].chars().next().map_or(offset, |character| offset + character.len_utf8());
        let mut found = 0;
        for character in text.value[..end].chars().filter(|character| !character.is_whitespace()) {
            if written.starts_with('"') {
                next = skip_blank_escapes(written, next);
                if let Some(length) = escape_length(&written[next..], character) {
                    found = next;
                    next += length;
                    continue;
                }
            }
            let Some(skipped) = written[next..].find(character) else { return text.place };
            if written[next..next + skipped].trim().len() > LONGEST_ESCAPE {
                return text.place;
            }
            found = next + skipped;
            next = found + character.len_utf8();
        }
        text.place.after(&written[..if end == offset { next } else { found }])
    }

    /// `file:line`.
    pub fn locate(&self, place: Place) -> String {
        let file = &self.files[place.file as usize];
        format!("{}:{}", Escaped(file.name), place.line)
    }

    /// The diagnostics in order of place, each with its source line.
    pub fn finish(mut self) -> Vec<Diagnostic> {
        // The sort is stable, so the first error that was reported at a place is the one that stays.
        self.diagnostics.sort_by_key(|found| (found.place, found.severity));
        self.diagnostics.dedup_by(|later, earlier| later.is_redundant_after(earlier));

        let numbered_files = self.files.iter().zip(0..);
        let mut cursors: Vec<_> = numbered_files.map(|(file, index)| ExcerptCursor::new(index, &file.text)).collect();
        let mut finished = Vec::with_capacity(self.diagnostics.len());
        for PendingDiagnostic { place, severity, message, help, tolerated } in self.diagnostics {
            let file_index = place.file as usize;
            let file = self.files[file_index].name.to_owned();
            let Excerpt { text, caret } = cursors[file_index].excerpt_at(place);
            let Place { line, column, .. } = place;
            finished.push(Diagnostic { severity, file, line, column, message, help, text, caret, tolerated });
        }
        finished
    }
}

/// The first offset from `offset` on, in a text in double quotes, that is neither white space nor an escape of it.
fn skip_blank_escapes(written: &str, offset: usize) -> usize {
    let mut rest = written[offset..].trim_start();
    while let Some(after) = rest.strip_prefix('\\').and_then(|rest| rest.strip_prefix(['n', 'r', 't', ' ', '\r', '\n']))
    {
        rest = after.trim_start();
    }
    written.len() - rest.len()
}

/// How many bytes the escape of `character` takes, if the text starts with an escape.
fn escape_length(text: &str, character: char) -> Option<usize> {
    let length = match text.strip_prefix('\\')?.chars().next()? {
        'x' => 4,
        // JSON writes a character outside the basic plane as two escapes.
        'u' => 6 * character.len_utf16(),
        'U' => 10,
        _ => 2,
    };
    text.is_char_boundary(length).then_some(length)
}

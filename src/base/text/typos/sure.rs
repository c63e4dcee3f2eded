//! Tells the typos that can hardly be names of their own.

use super::{is_swap, nearest, starts_alike};

const VOWELS: [char; 5] = ['a', 'e', 'i', 'o', 'u'];
/// The letters that number a short series, as digits would.
const SERIES_LETTERS: [char; 3] = ['a', 'b', 'c'];

/// Like [`super::likely_meant`], but only where `given` can hardly be a name of its own. A wrong, missing or
/// extra letter counts in words of `shortest_word` letters or more: `rob` is no typo of `bob`.
pub(crate) fn surely_meant<'a>(
    given: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    shortest_word: usize,
) -> Option<&'a str> {
    // `alice2` is somebody else than `alice`.
    let candidates = candidates.into_iter().filter(|candidate| !without_digits(candidate).eq(without_digits(given)));
    nearest(given, candidates, |given, meant| is_sure_typo(given, meant, shortest_word))
}

fn without_digits(name: &str) -> impl Iterator<Item = u8> {
    name.bytes().filter(|byte| !byte.is_ascii_digit())
}

/// Whether a word that is near another is unlikely to be a word of its own.
fn is_sure_typo(given: &str, meant: &str, shortest_word: usize) -> bool {
    let longer = given.chars().count().max(meant.chars().count());
    if is_swap(given, meant) {
        // `amy` and `may` are both names.
        return longer >= 4 || (longer == 3 && starts_alike(given, meant));
    }
    if has_doubled_letter(given, meant) {
        return true;
    }
    // Short words with different first letters, such as `jason` and `mason`, are often both names.
    let may_rhyme = longer < 7 && !starts_alike(given, meant);
    longer >= shortest_word && !may_rhyme && !differs_in_ending(given, meant)
}

/// Whether `given` is `meant` with one letter typed twice.
fn has_doubled_letter(given: &str, meant: &str) -> bool {
    meant.char_indices().any(|(at, letter)| given == format!("{}{letter}{}", &meant[..at], &meant[at..]))
}

/// Whether the words are like `maria` and `mario`, or `teama` and `teamb`.
fn differs_in_ending(given: &str, meant: &str) -> bool {
    differs_in_last_letter(given, meant, &VOWELS) || differs_in_last_letter(given, meant, &SERIES_LETTERS)
}

/// Whether both words end in one of `letters`, and are the same before that.
fn differs_in_last_letter(given: &str, meant: &str, letters: &[char]) -> bool {
    let given_stem = given.strip_suffix(letters);
    given_stem.is_some() && given_stem == meant.strip_suffix(letters)
}

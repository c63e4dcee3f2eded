//! Splits a condition into tokens, and enforces its limits before anything recurses over it.

use std::iter::Peekable;
use std::str::CharIndices;

use super::InvalidCondition;
use crate::base::limits;
use crate::base::text::Quoted;
use crate::engine::facts::parse_number;

/// Where one is the start of another, the longer comes first.
const SYMBOLS: [&str; 16] = ["&&", "||", "==", "!=", "<=", ">=", "<", ">", "!", "(", ")", "[", "]", ",", ".", "-"];

#[derive(Debug)]
pub(super) struct Token<'t> {
    pub kind: TokenKind,
    /// As written. Empty for the end.
    pub text: &'t str,
    pub offset: usize,
}

#[derive(Debug, PartialEq)]
pub(super) enum TokenKind {
    Word,
    Symbol,
    Number(f64),
    /// With its escapes resolved.
    String(String),
    End,
}

/// The tokens of a condition. The last is [`TokenKind::End`].
pub(super) fn tokenize(text: &str) -> Result<Vec<Token<'_>>, InvalidCondition> {
    if text.len() > limits::CONDITION_BYTES {
        let message = format!("the condition is over the length limit of {} bytes", limits::CONDITION_BYTES);
        return Err(InvalidCondition::new(0, message));
    }
    let mut tokens = Vec::new();
    let mut depth = 0_usize;
    let mut offset = skip_blanks(text, 0);
    while offset < text.len() {
        let token = read_token(&text[offset..], offset)?;
        match token.text {
            "(" | "[" => depth += 1,
            ")" | "]" => depth = depth.saturating_sub(1),
            _ => {}
        }
        if depth > limits::CONDITION_NESTING {
            let message = format!("the condition is over the nesting limit of {} brackets", limits::CONDITION_NESTING);
            return Err(InvalidCondition::new(offset, message));
        }
        offset = skip_blanks(text, offset + token.text.len());
        tokens.push(token);
    }
    tokens.push(Token { kind: TokenKind::End, text: "", offset: text.trim_end().len() });
    Ok(tokens)
}

fn skip_blanks(text: &str, offset: usize) -> usize {
    text.len() - text[offset..].trim_ascii_start().len()
}

fn read_token(rest: &str, offset: usize) -> Result<Token<'_>, InvalidCondition> {
    let after_dot = rest.strip_prefix('.').unwrap_or(rest);
    if after_dot.starts_with(|c: char| c.is_ascii_digit()) {
        return read_number(rest, offset);
    }
    if rest.starts_with(['"', '\'']) {
        return read_string(rest, offset);
    }
    if rest.starts_with(is_word_character) {
        let end = rest.find(|c| !is_word_character(c)).unwrap_or(rest.len());
        return Ok(Token { kind: TokenKind::Word, text: &rest[..end], offset });
    }
    match SYMBOLS.into_iter().find(|symbol| rest.starts_with(symbol)) {
        Some(symbol) => Ok(Token { kind: TokenKind::Symbol, text: symbol, offset }),
        None => Err(unsupported_character(rest, offset)),
    }
}

fn is_word_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn unsupported_character(rest: &str, offset: usize) -> InvalidCondition {
    let character = &rest[..rest.chars().next().map_or(0, char::len_utf8)];
    let error = |message: &str| InvalidCondition::new(offset, message);
    match character {
        // YAML joins the lines of most texts, so a comment would swallow the tests that seem to follow it.
        "/" if rest.starts_with("//") => error("a condition cannot hold a comment").with_help("use a YAML comment"),
        "+" | "*" | "/" | "%" => arithmetic_error(offset),
        "?" | ":" => error("`? :` is not supported in a condition").with_help("write `(a && b) || (!a && c)`"),
        "{" | "}" => error("maps are not supported in a condition"),
        "=" | "&" | "|" => {
            error(&format!("`{character}` is not an operator")).with_help(format!("write `{character}{character}`"))
        }
        _ => error(&format!("{} cannot be used in a condition", Quoted(character))),
    }
}

pub(super) fn arithmetic_error(offset: usize) -> InvalidCondition {
    InvalidCondition::new(offset, "arithmetic is not supported in a condition")
        .with_help("have the app work out the value, and pass it as a fact")
}

/// Takes all that could belong to a number, so that `10k` and `0x1F` are reported whole.
fn read_number(rest: &str, offset: usize) -> Result<Token<'_>, InvalidCondition> {
    let mut end = 0;
    for (index, character) in rest.char_indices() {
        let is_sign_of_exponent = matches!(character, '+' | '-') && rest[..index].ends_with(['e', 'E']);
        if !is_word_character(character) && character != '.' && !is_sign_of_exponent {
            break;
        }
        end = index + 1;
    }
    let text = &rest[..end];
    let has_digits_after_dot = text.split('.').skip(1).all(|part| part.starts_with(|c: char| c.is_ascii_digit()));
    if !has_digits_after_dot || text.parse::<f64>().is_err() {
        let error = InvalidCondition::new(offset, format!("{} is not a number", Quoted(text)));
        return Err(error.with_help("write it like `50000`, `0.5` or `1e6`"));
    }
    let is_whole = text.bytes().all(|byte| byte.is_ascii_digit());
    match parse_number(text) {
        Some(number) if !is_whole || text.parse::<i64>().is_ok() => {
            Ok(Token { kind: TokenKind::Number(number), text, offset })
        }
        _ => {
            let error = InvalidCondition::new(offset, format!("{} is too large to compare exactly", Quoted(text)));
            Err(error.with_help("if it is an id, make it a string"))
        }
    }
}

fn read_string(rest: &str, offset: usize) -> Result<Token<'_>, InvalidCondition> {
    if rest.starts_with("\"\"\"") || rest.starts_with("'''") {
        return Err(InvalidCondition::new(offset, "strings in triple quotes are not supported in a condition"));
    }
    let mut characters = rest.char_indices().peekable();
    let quote = characters.next().map(|(_, quote)| quote);
    let mut value = String::new();
    while let Some((index, character)) = characters.next() {
        match character {
            '\n' | '\r' => break,
            '\\' => match read_escape(&mut characters) {
                Some(escaped) => value.push(escaped),
                None => {
                    let error = InvalidCondition::new(offset + index, "the string has an unknown escape");
                    return Err(error.with_help("write `\\\\` for a backslash"));
                }
            },
            _ if Some(character) == quote => {
                return Ok(Token { kind: TokenKind::String(value), text: &rest[..=index], offset });
            }
            _ => value.push(character),
        }
    }
    Err(InvalidCondition::new(offset, "the string does not end"))
}

/// The character that follows a backslash stands for.
fn read_escape(characters: &mut Peekable<CharIndices<'_>>) -> Option<char> {
    if characters.peek().is_some_and(|(_, digit)| ('0'..='3').contains(digit)) {
        return read_code_point(characters, 3, 8);
    }
    match characters.next()?.1 {
        itself @ ('\\' | '"' | '\'' | '`' | '?') => Some(itself),
        'a' => Some('\x07'),
        'b' => Some('\x08'),
        'f' => Some('\x0c'),
        'n' => Some('\n'),
        'r' => Some('\r'),
        't' => Some('\t'),
        'v' => Some('\x0b'),
        'x' | 'X' => read_code_point(characters, 2, 16),
        'u' => read_code_point(characters, 4, 16),
        'U' => read_code_point(characters, 8, 16),
        _ => None,
    }
}

fn read_code_point(characters: &mut Peekable<CharIndices<'_>>, digits: usize, radix: u32) -> Option<char> {
    let mut code = 0;
    for _ in 0..digits {
        code = code * radix + characters.next()?.1.to_digit(radix)?;
    }
    char::from_u32(code)
}

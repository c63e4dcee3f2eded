//! Parses a condition's tokens by recursive descent, with CEL's precedence.
//!
//! ```text
//! any      = all {"||" all}
//! all      = relation {"&&" relation}
//! relation = unary [("==" | "!=" | "<" | "<=" | ">" | ">=" | "in") unary]
//! unary    = {"!"} primary {"." word arguments}
//! primary  = "(" any ")" | "[" items "]" | ["-"] number | string | name [arguments]
//! ```
//!
//! It recurses only at a bracket, and the lexer has limited how deep those are.

use super::lexer::{Token, TokenKind, arithmetic_error};
use super::typing::{self, Meaning, Term};
use super::{Expression, InvalidCondition};
use crate::base::text::Quoted;
use crate::engine::facts::{Declarations, Number, Value};

const COMPARISONS: [&str; 7] = ["==", "!=", "<", "<=", ">", ">=", "in"];

type Parsed<T> = Result<T, InvalidCondition>;

pub(super) fn parse(tokens: &[Token<'_>], facts: &Declarations) -> Parsed<Expression> {
    let mut parser = Parser { tokens, next: 0, facts };
    let term = parser.any()?;
    if parser.peek().kind != TokenKind::End {
        return Err(parser.unexpected("`&&`, `||` or the end"));
    }
    term.into_expression()
}

struct Parser<'p> {
    /// They end with [`TokenKind::End`], which is never passed.
    tokens: &'p [Token<'p>],
    next: usize,
    facts: &'p Declarations,
}

impl<'p> Parser<'p> {
    fn peek(&self) -> &'p Token<'p> {
        &self.tokens[self.next]
    }

    /// Moves past a symbol or word, if it is next.
    fn take(&mut self, text: &str) -> bool {
        let is_next = self.peek().text == text;
        self.next += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.take(symbol) { Ok(()) } else { Err(self.unexpected(&format!("`{symbol}`"))) }
    }

    fn unexpected(&self, expected: &str) -> InvalidCondition {
        let token = self.peek();
        let found = if token.kind == TokenKind::End { "the end".into() } else { Quoted(token.text).to_string() };
        let error = InvalidCondition::new(token.offset, format!("expected {expected} in the condition, found {found}"));
        match token.text.to_ascii_lowercase().as_str() {
            "-" => arithmetic_error(token.offset),
            "and" => error.with_help("write `&&`"),
            "or" => error.with_help("write `||`"),
            "not" => error.with_help("write `!(…)`"),
            "[" => error.with_help("indexing is not supported; write a fact as `resource.name`"),
            text if COMPARISONS.contains(&text) => error.with_help("join two comparisons with `&&`"),
            _ => error,
        }
    }

    fn any(&mut self) -> Parsed<Term> {
        self.chain("||", Self::all, Expression::Any)
    }

    fn all(&mut self) -> Parsed<Term> {
        self.chain("&&", Self::relation, Expression::All)
    }

    /// One part, or several with an operator between them.
    fn chain(
        &mut self,
        operator: &str,
        parse_part: fn(&mut Self) -> Parsed<Term>,
        join: fn(Vec<Expression>) -> Expression,
    ) -> Parsed<Term> {
        let first = parse_part(self)?;
        if self.peek().text != operator {
            return Ok(first);
        }
        let offset = first.offset;
        let mut parts = vec![first.into_expression()?];
        while self.take(operator) {
            parts.push(parse_part(self)?.into_expression()?);
        }
        Ok(Term { meaning: Meaning::Expression(join(parts)), offset })
    }

    fn relation(&mut self) -> Parsed<Term> {
        let left = self.unary()?;
        let operator = self.peek();
        if !COMPARISONS.contains(&operator.text) {
            return Ok(left);
        }
        self.next += 1;
        let right = self.unary()?;
        let offset = left.offset;
        let expression = typing::compare(left, operator, right)?;
        Ok(Term { meaning: Meaning::Expression(expression), offset })
    }

    fn unary(&mut self) -> Parsed<Term> {
        let offset = self.peek().offset;
        let mut negations = 0;
        while self.take("!") {
            negations += 1;
        }
        let mut term = self.primary()?;
        while self.take(".") {
            let method = self.word()?;
            typing::check_is_method(method)?;
            let arguments = self.arguments()?;
            term = typing::call_method(term, method, arguments)?;
        }
        if self.peek().text == "-" {
            return Err(arithmetic_error(self.peek().offset));
        }
        if negations == 0 {
            return Ok(term);
        }
        let mut expression = term.into_expression().map_err(|error| error.with_help("write `!(…)` around the test"))?;
        if negations % 2 == 1 {
            expression = expression.negated();
        }
        Ok(Term { meaning: Meaning::Expression(expression), offset })
    }

    fn primary(&mut self) -> Parsed<Term> {
        let token = self.peek();
        let offset = token.offset;
        if self.take("(") {
            let inner = self.any()?;
            self.expect(")")?;
            return Ok(inner);
        }
        if self.take("[") {
            return typing::list(self.items_until("]")?, offset);
        }
        let is_negative = self.take("-");
        let constant = match &self.peek().kind {
            TokenKind::Number(number) => Value::Number(Number::new(if is_negative { -number } else { *number })),
            _ if is_negative => return Err(arithmetic_error(offset)),
            TokenKind::String(text) => Value::Text(text.into()),
            TokenKind::Word if token.text == "true" || token.text == "false" => Value::Bool(token.text == "true"),
            TokenKind::Word => return self.name(),
            TokenKind::Symbol | TokenKind::End => return Err(self.unexpected("a fact or a constant")),
        };
        self.next += 1;
        Ok(Term { meaning: Meaning::Constant(constant), offset })
    }

    /// A fact such as `resource.amount`, or a call such as `has(…)` or `sets.intersects(…)`.
    fn name(&mut self) -> Parsed<Term> {
        let first = self.word()?;
        let mut name = first.text.to_owned();
        while self.peek().text == "." && (name == "sets" || !self.is_at_method()) {
            self.next += 1;
            name = format!("{name}.{}", self.word()?.text);
        }
        if self.peek().text != "(" {
            return typing::fact(&name, first.offset, self.facts);
        }
        typing::check_is_function(&name, first.offset)?;
        typing::call_function(&name, first.offset, self.arguments()?)
    }

    /// Whether `.word(` is next.
    fn is_at_method(&self) -> bool {
        self.tokens.get(self.next + 2).is_some_and(|token| token.text == "(")
    }

    fn word(&mut self) -> Parsed<&'p Token<'p>> {
        let token = self.peek();
        if token.kind != TokenKind::Word {
            return Err(self.unexpected("a name"));
        }
        self.next += 1;
        Ok(token)
    }

    fn arguments(&mut self) -> Parsed<Vec<Term>> {
        self.expect("(")?;
        self.items_until(")")
    }

    fn items_until(&mut self, closing: &str) -> Parsed<Vec<Term>> {
        let mut items = Vec::new();
        if self.take(closing) {
            return Ok(items);
        }
        loop {
            items.push(self.any()?);
            // A list may end with a comma, and arguments may not.
            if !self.take(",") || (closing == "]" && self.peek().text == closing) {
                self.expect(closing)?;
                return Ok(items);
            }
        }
    }
}

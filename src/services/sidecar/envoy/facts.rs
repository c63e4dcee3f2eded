//! Gathers a request's facts: from the token's claims, from the caller's address, and from where its route says.
//!
//! Each fact has one origin, so nothing that the caller writes can stand in for what a claim or the address says. A
//! value that cannot be read ends the request. As a missing fact it would get round a deny that tests `has`.
//!
//! The errors name the fact and never its value, since they are logged whether facts are or not.

use super::Envoy;
use super::routing::RoutingError;
use super::wire::{Http, Peer};
use crate::base::text::Quoted;
use crate::engine::facts::{Declarations, FactValue, Facts, ValueRef};
use crate::engine::routing::{ADDRESS_FACT, FactOrigin, RequestPath, RouteFact, Template, find_parameter};
use crate::format::document::FactType;

impl Envoy {
    /// The facts that a route takes from a request, with their declared types.
    pub(super) fn route_facts(
        &self,
        wanted: &[RouteFact],
        declarations: &Declarations,
        http: &Http,
        path: &RequestPath<'_>,
    ) -> Result<Facts, RoutingError> {
        let mut facts = Facts::new();
        for fact in wanted {
            // This goes by the settings and not by the token, or leaving a claim out would hand the fact to the caller.
            if self.authenticator.is_given_by_claim(&fact.name) {
                let why = format!("the route gives the fact {}, which only a claim may give", Quoted(&fact.name));
                return Err(RoutingError::malformed(why));
            }
            let Some(text) = read(&fact.origin, http, path).map_err(|problem| refusal(fact, problem))? else {
                continue;
            };
            let declaration = declarations.find_claimable(&fact.name).ok_or_else(|| refusal(fact, "is unknown"))?;
            let Some(value) = convert(text, declaration.fact_type) else {
                return Err(refusal(fact, &format!("is not of the type `{}`", declaration.fact_type.name())));
            };
            facts.insert(&fact.name, value);
        }
        Ok(facts)
    }
}

/// Adds the facts of the caller's claims and address, of those that the policy declares.
pub(super) fn add_caller_facts(
    facts: &mut Facts,
    declarations: &Declarations,
    from_claims: &Facts,
    peer: &Peer,
) -> Result<(), String> {
    for (name, value) in from_claims.iter() {
        let Some(declaration) = declarations.find_claimable(name) else { continue };
        if ValueRef::from_given(value, declaration.fact_type).is_err() {
            let problem = match value {
                FactValue::Unsupported(what) => format!("is {what}"),
                _ => format!("is not of the type `{}`", declaration.fact_type.name()),
            };
            return Err(format!("the token's claim for the fact {} {problem}", Quoted(name)));
        }
        facts.insert(name, value.clone());
    }
    if let Some(declaration) = declarations.find_claimable(ADDRESS_FACT)
        && let Some(address) = peer.ip()
    {
        if !matches!(declaration.fact_type, FactType::Ip | FactType::String) {
            return Err(format!("the caller's address does not fit the declared type of `{ADDRESS_FACT}`"));
        }
        facts.insert(ADDRESS_FACT, address.to_string());
    }
    Ok(())
}

/// A fact's text, or `None` if the request does not have it.
fn read(origin: &FactOrigin, http: &Http, path: &RequestPath<'_>) -> Result<Option<String>, &'static str> {
    match origin {
        FactOrigin::Template(template) => read_captures(template, path).map(Some),
        FactOrigin::Header(name) => read_header(http, name),
        FactOrigin::Parameter(name) => {
            let target = str::from_utf8(&http.path).map_err(|_| "is in a query string that is not UTF-8")?;
            let (_, query_string) = target.split_once('?').unwrap_or_default();
            find_parameter(query_string, name)
        }
    }
}

fn read_captures(template: &Template, path: &RequestPath<'_>) -> Result<String, &'static str> {
    let text = template.fill(path);
    if text != template.fill_cut(path) {
        return Err("holds `;`, at which some servers cut it");
    }
    Ok(text)
}

fn read_header(http: &Http, name: &str) -> Result<Option<String>, &'static str> {
    let mut headers = http.all_headers().filter(|header| may_be_read_as(&header.key, name));
    let Some(header) = headers.next() else { return Ok(None) };
    // Envoy joins the values of a repeated header with commas.
    if headers.next().is_some() || header.value_bytes().contains(&b',') {
        return Err("is repeated, or holds a comma");
    }
    if !header.key.eq_ignore_ascii_case(name.as_bytes()) {
        return Err("is spelled in another way");
    }
    let text = str::from_utf8(header.value_bytes()).map_err(|_| "is not UTF-8")?;
    Ok(Some(text.to_owned()))
}

/// Whether two names of headers are the same to a server that reads `x_amount` as `x-amount`.
fn may_be_read_as(given: &[u8], wanted: &str) -> bool {
    let lenient = |byte: u8| if byte == b'_' { b'-' } else { byte.to_ascii_lowercase() };
    given.iter().copied().map(lenient).eq(wanted.bytes().map(lenient))
}

/// The value with its type, so that the decision log shows a number as a number. `None` if it does not fit.
fn convert(text: String, fact_type: FactType) -> Option<FactValue> {
    let value = ValueRef::from_text(&text, fact_type).ok()?;
    Some(match fact_type {
        FactType::String | FactType::Ip | FactType::Time => FactValue::Text(text),
        FactType::Number | FactType::Bool | FactType::List => value.to_value().to_given(),
    })
}

fn refusal(fact: &RouteFact, problem: &str) -> RoutingError {
    let origin = match &fact.origin {
        FactOrigin::Template(_) => "the part of the path".to_owned(),
        FactOrigin::Header(name) => format!("the header {}", Quoted(name)),
        FactOrigin::Parameter(name) => format!("the parameter {}", Quoted(name)),
    };
    RoutingError::malformed(format!("{origin} for the fact {} {problem}", Quoted(&fact.name)))
}

//! Checks the entries of `issuers`, each by itself and against each other.

use anyhow::Result;

use super::Checker;
use crate::base::text::Quoted;
use crate::format::syntax::{At, Map, OneOrMore, Place, Text};
use crate::transport::identity::claims::{Condition, IdFormat, Pattern};
use crate::transport::identity::facts::FactClaim;
use crate::transport::identity::format::{Conditions, Format, GroupsEntry, IssuerEntry, ServiceAccountsEntry};
use crate::transport::identity::groups::GroupClaim;
use crate::transport::identity::issuer::{IdClaim, Issuer, Mapping};
use crate::transport::identity::key_source::{KeyLocation, KeySource, private_url};
use crate::transport::identity::namespace::Namespace;
use crate::transport::identity::service_tokens::ServiceRule;

impl Checker<'_> {
    pub(super) fn issuers(&mut self, entries: &[At<IssuerEntry>]) -> Vec<Issuer> {
        let mut issuers: Vec<Issuer> = Vec::new();
        for entry in entries {
            let Some(mut issuer) = self.issuer(entry) else { continue };
            for earlier in &mut issuers {
                self.separate(earlier, &mut issuer, entry.place);
            }
            issuers.push(issuer);
        }
        issuers
    }

    /// Makes sure that neither of two issuers can name the other's users or groups.
    fn separate(&mut self, earlier: &mut Issuer, later: &mut Issuer, place: Place) {
        let other = Quoted(earlier.name()).to_string();
        let both_have_groups = !earlier.mapping.groups.is_empty() && !later.mapping.groups.is_empty();
        if earlier.urls.iter().any(|url| later.urls.contains(url)) || earlier.name() == later.name() {
            self.reporter.error(place, format!("the issuer {other} is listed twice")).help("join the two entries");
        } else if earlier.mapping.principal_ids.clashes_with(&later.mapping.principal_ids) {
            let problem = self.reporter.error(place, format!("this issuer and {other} could name each other's users"));
            problem.help("give one of them a `prefix` or `ids` that the other's does not cover");
        } else if both_have_groups && earlier.mapping.group_ids.clashes_with(&later.mapping.group_ids) {
            let problem =
                self.reporter.error(place, format!("this issuer and {other} could assert each other's groups"));
            problem.help("give one of them a `group_prefix` that the other's does not cover");
        }
        earlier.mapping.principal_ids.separate(&mut later.mapping.principal_ids);
        if both_have_groups {
            earlier.mapping.group_ids.separate(&mut later.mapping.group_ids);
        }
    }

    fn issuer(&mut self, entry: &At<IssuerEntry>) -> Option<Issuer> {
        if entry.issuer.is_none() && entry.trust_domain.is_none() {
            self.reporter.error(entry.place, "an issuer needs `issuer`, or a SPIFFE `trust_domain`");
            return None;
        }
        let urls = entry.issuer.as_ref().map(|urls| self.texts(urls)).unwrap_or_default();
        let spiffe_prefix = entry.trust_domain.as_ref().map(|domain| self.spiffe_prefix(domain));
        let audiences = self.texts(&entry.audience);
        let audience_claims = match &entry.audience_claim {
            Some(claims) => self.texts(claims),
            None => vec!["aud".into()],
        };
        let required = entry.require.as_ref().map(|required| self.conditions(required)).unwrap_or_default();
        let mapping = match &spiffe_prefix {
            Some(prefix) => self.spiffe_mapping(entry, prefix),
            None => self.mapping(entry),
        };
        let keys = self.key_source(entry, &urls)?;
        Some(Issuer { urls, spiffe_prefix, keys, audiences, audience_claims, required, mapping })
    }

    fn spiffe_prefix(&mut self, domain: &Text) -> String {
        let name = domain.strip_prefix("spiffe://").unwrap_or(domain).trim_end_matches('/');
        let is_allowed = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || ".-_".contains(c);
        if name.is_empty() || !name.chars().all(is_allowed) {
            let problem = self.reporter.error(domain.place, format!("{} is not a trust domain", Quoted(domain)));
            problem.help("it has only lower-case letters, digits, dots, dashes and underscores");
        }
        format!("spiffe://{name}/")
    }

    fn key_source(&mut self, entry: &At<IssuerEntry>, urls: &[String]) -> Option<KeySource> {
        let location = self.key_location(entry, urls)?;
        // A discovery document could send the token anywhere.
        if let Some(file) = &entry.jwks_token_file
            && !matches!(location, KeyLocation::Url(_))
        {
            self.reporter.error(file.place, "`jwks_token_file` needs a URL in `jwks`");
        }
        let location = match location {
            KeyLocation::File(path) => KeyLocation::File(self.folder.join(path)),
            remote => remote,
        };
        Some(KeySource {
            location,
            ca: self.path(entry.ca_cert.as_ref()),
            token_file: self.path(entry.jwks_token_file.as_ref()),
        })
    }

    /// The keys are at `jwks`, or are discovered at `discovery_url`, or else under the issuer's first URL.
    fn key_location(&mut self, entry: &At<IssuerEntry>, urls: &[String]) -> Option<KeyLocation> {
        if let Some(jwks) = &entry.jwks {
            if let Some(url) = &entry.discovery_url {
                self.reporter.error(url.place, "give `jwks` or `discovery_url`, not both");
                return None;
            }
            return self.ok_or_report(jwks.place, KeyLocation::parse(jwks));
        }
        let Some(issuer) = urls.first() else {
            self.reporter.error(entry.place, "without an `issuer`, the keys need `jwks`");
            return None;
        };
        if let Some(url) = &entry.discovery_url {
            return self.ok_or_report(url.place, discovery(url, urls));
        }
        let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
        let location = discovery(&url, urls).ok();
        if location.is_none() {
            let message = format!("the keys of {} cannot be discovered, since it is no https URL", Quoted(issuer));
            self.reporter.error(entry.place, message).help("give `jwks` or `discovery_url`");
        }
        location
    }

    fn ok_or_report(&mut self, place: Place, location: Result<KeyLocation>) -> Option<KeyLocation> {
        if let Err(error) = &location {
            self.reporter.error(place, error.to_string());
        }
        location.ok()
    }

    /// A workload's id is its SPIFFE ID, as with `--identity mtls`.
    fn spiffe_mapping(&mut self, entry: &At<IssuerEntry>, prefix: &str) -> Mapping {
        if entry.user.is_some() || entry.service_accounts.is_some() || entry.prefix.is_some() || entry.ids.is_some() {
            let problem =
                self.reporter.error(entry.place, "a `trust_domain` names service accounts by their SPIFFE IDs");
            problem.help("remove `user`, `service_accounts`, `prefix` and `ids`; `require` can narrow `sub`");
        }
        Mapping {
            service_rule: ServiceRule { all: true, ..ServiceRule::default() },
            principal_ids: Namespace::new("", vec![Pattern::Prefix(prefix.into())]),
            ..self.mapping(entry)
        }
    }

    fn mapping(&mut self, entry: &IssuerEntry) -> Mapping {
        let user = match &entry.user {
            Some(user) => IdClaim {
                path: self.text(&user.claim),
                format: self.id_format(user.format, user.strip_prefix.as_ref()),
            },
            None => IdClaim { path: "sub".into(), format: IdFormat::default() },
        };
        let mut service_account = user.clone();
        let mut service_rule = ServiceRule::default();
        if let Some(services) = &entry.service_accounts {
            service_account = self.service_claim(services, &user);
            service_rule = self.service_rule(services);
        }
        let groups = self.optional_entries(entry.groups.as_ref());
        let groups = groups.iter().map(|group| self.group_claim(group)).collect();
        let facts = entry.facts.as_ref().map(|facts| self.fact_claims(facts)).unwrap_or_default();

        let prefix = self.optional_text(entry.prefix.as_ref()).unwrap_or_default();
        let group_prefix = match &entry.group_prefix {
            Some(group_prefix) => group_prefix.as_str(),
            None => &prefix,
        };
        let ids = match &entry.ids {
            Some(list) => self.id_patterns(list, &prefix),
            None => Vec::new(),
        };
        Mapping {
            user,
            service_account,
            service_rule,
            trusts_unverified_email: entry.trust_unverified_email,
            groups,
            facts,
            principal_ids: Namespace::new(&prefix, ids),
            group_ids: Namespace::new(group_prefix, Vec::new()),
        }
    }

    fn id_patterns(&mut self, list: &At<OneOrMore>, prefix: &str) -> Vec<Pattern> {
        let patterns = self.patterns(list);
        if !prefix.is_empty() {
            self.reporter.error(list.place, "give `prefix` or `ids`, not both").help("`require` can narrow a claim");
        } else if patterns.iter().any(|pattern| pattern.literal().is_empty()) {
            let problem = self.reporter.error(list.place, "`*` would claim every id");
            problem.help("remove `ids`, to take those that no other issuer claims");
        }
        patterns
    }

    fn service_claim(&mut self, entry: &ServiceAccountsEntry, user: &IdClaim) -> IdClaim {
        let path = self.optional_text(entry.claim.as_ref()).unwrap_or_else(|| user.path.clone());
        IdClaim { path, format: self.id_format(None, entry.strip_prefix.as_ref()) }
    }

    fn service_rule(&mut self, entry: &ServiceAccountsEntry) -> ServiceRule {
        let alternatives = self.optional_entries(entry.when.as_ref());
        let when = alternatives.iter().map(|conditions| self.conditions(conditions)).collect();
        ServiceRule { all: entry.all, when, known_marks: entry.known_marks.unwrap_or(true) }
    }

    fn group_claim(&mut self, entry: &GroupsEntry) -> GroupClaim {
        let format = self.id_format(entry.format, entry.strip_prefix.as_ref());
        GroupClaim::new(self.text(&entry.claim), self.optional_text(entry.separator.as_ref()), format)
    }

    fn fact_claims(&mut self, map: &At<Map<Text>>) -> Vec<FactClaim> {
        if map.value.0.is_empty() {
            self.reporter.error(map.place, "this names no fact").help("name one, or remove the key");
        }
        let mut chosen = Vec::new();
        for (fact, claim) in &map.value.0 {
            match FactClaim::new(fact, self.text(claim)) {
                Ok(claim) => chosen.push(claim),
                Err(problem) => _ = self.reporter.error(fact.place, problem),
            }
        }
        chosen
    }

    fn id_format(&mut self, format: Option<Format>, strip_prefix: Option<&Text>) -> IdFormat {
        IdFormat {
            is_backstage: format == Some(Format::Backstage),
            strip_prefix: self.optional_text(strip_prefix).unwrap_or_default(),
        }
    }

    fn conditions(&mut self, map: &Conditions) -> Vec<Condition> {
        if map.value.0.is_empty() {
            self.reporter.error(map.place, "this names no claim").help("name one, or remove the key");
        }
        let mut conditions = Vec::new();
        for (claim, values) in &map.value.0 {
            conditions.push(Condition { claim: self.text(claim), values: self.patterns(values) });
        }
        conditions
    }
}

fn discovery(url: &str, issuers: &[String]) -> Result<KeyLocation> {
    Ok(KeyLocation::Discovery { url: private_url(url)?, issuers: issuers.into() })
}

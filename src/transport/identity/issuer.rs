//! What one issuer's tokens must say, and whom they name.

use serde_json::Value;

use super::claims::{self, Condition, IdFormat};
use super::facts::{self, FactClaim};
use super::groups::GroupClaim;
use super::key_source::KeySource;
use super::namespace::Namespace;
use super::service_tokens::ServiceRule;
use super::{Identity, Unidentified, check_id};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;

pub(super) const LACKS_CLAIMS: &str = "the token lacks `exp`, `iss` or `aud`";

/// A trusted issuer of JWTs.
#[derive(Clone, Debug)]
pub(super) struct Issuer {
    /// The values that `iss` may have. A SPIFFE trust domain may have none.
    pub urls: Vec<String>,
    /// `spiffe://DOMAIN/`, if the tokens are JWT-SVIDs.
    pub spiffe_prefix: Option<String>,
    pub keys: KeySource,
    pub audiences: Vec<String>,
    /// The claims in which an audience may stand. The first that a token has counts.
    pub audience_claims: Vec<String>,
    /// A token must meet all of these.
    pub required: Vec<Condition>,
    pub mapping: Mapping,
}

/// How claims become a principal, its groups and its facts.
#[derive(Clone, Debug, Default)]
pub(super) struct Mapping {
    pub user: IdClaim,
    pub service_account: IdClaim,
    pub service_rule: ServiceRule,
    pub trusts_unverified_email: bool,
    pub groups: Vec<GroupClaim>,
    pub facts: Vec<FactClaim>,
    /// The ids that this issuer may give to principals.
    pub principal_ids: Namespace,
    /// The groups that it may assert.
    pub group_ids: Namespace,
}

/// The claim that holds a principal's id.
#[derive(Clone, Debug, Default)]
pub(super) struct IdClaim {
    pub path: String,
    pub format: IdFormat,
}

impl Issuer {
    /// How logs and the status refer to it.
    pub fn name(&self) -> &str {
        match self.urls.first() {
            Some(url) => url,
            None => self.spiffe_prefix.as_deref().unwrap_or_default(),
        }
    }

    pub fn is_named_by(&self, claims: &Value) -> bool {
        has_one_of(&claims["iss"], &self.urls)
    }

    /// A JWT-SVID needs no `iss`: its subject says whose keys must have signed it.
    pub fn is_trust_domain_of(&self, claims: &Value) -> bool {
        let subject = claims["sub"].as_str().unwrap_or_default();
        self.urls.is_empty() && self.spiffe_prefix.as_ref().is_some_and(|prefix| subject.starts_with(prefix))
    }

    /// The caller that verified claims name, if they are meant for this service.
    pub fn identify(&self, claims: &Value) -> Result<Identity, Unidentified> {
        let audience = self.audience_claims.iter().find_map(|path| claims::find(claims, path));
        let Some(audience) = audience else { return Err(Unidentified::bad_token(LACKS_CLAIMS)) };
        if !has_one_of(audience, &self.audiences) {
            return Err(Unidentified::bad_token("the token is for another audience"));
        }
        if let Some(unmet) = self.required.iter().find(|condition| !condition.holds(claims)) {
            return Err(Unidentified::bad_token(format!("the token's {} is not as required", Quoted(&unmet.claim))));
        }
        self.mapping.identify(claims)
    }
}

fn has_one_of(claim: &Value, accepted: &[String]) -> bool {
    let mut values = claims::entries(claim).iter().filter_map(claims::as_id);
    values.any(|value| accepted.iter().any(|accepted| *accepted == value))
}

impl Mapping {
    /// The identity in claims that are verified, and meant for this service.
    pub fn identify(&self, claims: &Value) -> Result<Identity, Unidentified> {
        let kind = self.service_rule.kind_of(claims)?;
        let claim = if kind == SubjectKind::User { &self.user } else { &self.service_account };
        let value = claim.value(claims, kind)?;
        if !self.trusts_unverified_email && is_unverified_email(claims, &claim.path, &value) {
            return Err(Unidentified::bad_token("the token's e-mail address is not verified"));
        }
        if is_unverified_phone(claims, &claim.path) {
            return Err(Unidentified::bad_token("the token's phone number is not verified"));
        }

        let Some(id) = claim.format.read(&value, "user") else {
            return Err(claim.error("is not spelled as this issuer's ids are"));
        };
        // Checked before the prefix is added, which would hide an empty id or a leading space.
        check_id(&id).map_err(Unidentified::bad_token)?;
        let Some(id) = self.principal_ids.qualify(&id) else {
            return Err(claim.error("is not one of this issuer's ids"));
        };

        let mut identity = Identity::new(kind, &id).map_err(Unidentified::bad_token)?;
        for claim in &self.groups {
            claim.add_to(&mut identity, claims, &self.group_ids);
        }
        identity.facts = facts::read(&self.facts, claims);
        identity.aliases = self.aliases(claims, kind, &id);
        Ok(identity)
    }

    /// The names under which a policy may have disabled or denied the caller. See [`super::aliases`].
    fn aliases(&self, claims: &Value, kind: SubjectKind, id: &str) -> Vec<String> {
        let mut aliases = Vec::new();
        if kind == SubjectKind::User {
            let backstage = IdFormat { is_backstage: true, ..IdFormat::default() };
            if let Some(entity_id) = backstage.read(id, "user") {
                aliases.push(format!("user:{entity_id}"));
            }
        } else {
            if let Some(user_id) = self.id_as_user(claims) {
                aliases.push(format!("user:{user_id}"));
            }
            aliases.push(format!("user:{id}"));
        }
        aliases
    }

    /// The id that a service account's token would give if it were taken for a user's.
    fn id_as_user(&self, claims: &Value) -> Option<String> {
        let value = self.user.value(claims, SubjectKind::ServiceAccount).ok()?;
        let id = self.user.format.read(&value, "user")?;
        self.principal_ids.qualify(&id)
    }
}

impl IdClaim {
    /// The claim's value, as text. `kind` only chooses the words of the error.
    fn value(&self, claims: &Value, kind: SubjectKind) -> Result<String, Unidentified> {
        let Some(claim) = claims::find(claims, &self.path).filter(|claim| !claim.is_null()) else {
            let expected = if kind == SubjectKind::User { "user" } else { "user or service account" };
            return Err(Unidentified::bad_token(format!(
                "the token names no {expected}: it lacks {}",
                Quoted(&self.path)
            )));
        };
        // Azure AD B2C gives the address as a list of one.
        let id = match claims::entries(claim) {
            [only] => claims::as_id(only),
            _ => None,
        };
        match id {
            Some(id) => Ok(id.into_owned()),
            None => Err(self.error("is not one text, or a whole number that can be read exactly")),
        }
    }

    fn error(&self, problem: &str) -> Unidentified {
        Unidentified::bad_token(format!("the token's {} {problem}", Quoted(&self.path)))
    }
}

/// Whether the caller is named by an address, and the issuer says that it has not checked that address.
/// Some issuers never say, and then the address is taken as given.
fn is_unverified_email(claims: &Value, path: &str, value: &str) -> bool {
    let name = path.to_ascii_lowercase();
    let is_email_claim = ["mail", "emails", "emailaddress", "email_address"].iter().any(|end| name.ends_with(end));
    // A user name may be a copy of the address. `sub` is the issuer's own choice.
    let repeats_email =
        path != "sub" && claims["email"].as_str().is_some_and(|email| email.eq_ignore_ascii_case(value));
    if !is_email_claim && !repeats_email {
        return false;
    }
    let own_flag = format!("{path}_verified");
    // `xms_edov` is Entra ID's word for it.
    let flags = [&own_flag, "email_verified", "emailVerified", "verified_email", "xms_edov"];
    flags.into_iter().any(|flag| is_present_and_not_true(claims, flag))
}

fn is_unverified_phone(claims: &Value, path: &str) -> bool {
    path.ends_with("phone_number") && is_present_and_not_true(claims, &format!("{path}_verified"))
}

fn is_present_and_not_true(claims: &Value, flag: &str) -> bool {
    claims::find(claims, flag).is_some_and(|value| !claims::is_true(value))
}

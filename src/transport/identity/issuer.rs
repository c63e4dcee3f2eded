//! What one issuer's tokens must say, and whom they name.

use serde_json::Value;

use super::claims::{self, Condition, Spelling};
use super::groups::GroupClaim;
use super::key_source::KeySource;
use super::namespace::Namespace;
use super::service_tokens::ServiceRule;
use super::{Identity, Unidentified, check_id};
use crate::base::names::SubjectKind;
use crate::base::text::Quoted;

pub(super) const LACKS_CLAIMS: &str = "the token lacks `exp`, `iss` or `aud`";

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
    pub required: Vec<Condition>,
    pub mapping: Mapping,
}

/// How claims become a principal and its groups.
#[derive(Clone, Debug, Default)]
pub(super) struct Mapping {
    pub user: IdClaim,
    pub service_account: IdClaim,
    pub service_rule: ServiceRule,
    pub trusts_unverified_email: bool,
    pub groups: Vec<GroupClaim>,
    pub principal_ids: Namespace,
    pub group_ids: Namespace,
}

#[derive(Clone, Debug, Default)]
pub(super) struct IdClaim {
    pub path: String,
    pub spelling: Spelling,
}

impl Issuer {
    /// How logs and the status refer to it.
    pub fn name(&self) -> &str {
        self.urls.first().or(self.spiffe_prefix.as_ref()).map_or("", String::as_str)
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
        let audience = audience.ok_or_else(|| Unidentified::bad_token(LACKS_CLAIMS))?;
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
    let mut values = claims::each(claim).iter().filter_map(claims::id);
    values.any(|value| accepted.iter().any(|accepted| *accepted == value))
}

impl Mapping {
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

        let id = claim.spelling.read(&value, "user");
        let id = id.ok_or_else(|| claim.refuse("is not spelled as this issuer's ids are"))?;
        check_id(&id).map_err(Unidentified::bad_token)?;
        let id = self.principal_ids.qualify(&id).ok_or_else(|| claim.refuse("is not one of this issuer's ids"))?;

        let mut identity = Identity::new(kind, &id).map_err(Unidentified::bad_token)?;
        let groups = self.groups.iter().flat_map(|claim| claim.read(claims));
        identity.groups = groups.filter_map(|group| self.group_ids.qualify(&group)).collect();
        identity.missing_groups = self.groups.iter().find_map(|claim| claim.why_incomplete(claims));
        identity.aliases = self.aliases(claims, kind, &id);
        Ok(identity)
    }

    /// The users as whom a policy may have disabled the caller. See [`Identity::principal_in`].
    fn aliases(&self, claims: &Value, kind: SubjectKind, id: &str) -> Vec<String> {
        let mut ids = Vec::new();
        if kind == SubjectKind::User {
            ids.extend(Spelling { is_backstage: true, ..Spelling::default() }.read(id, "user"));
        } else {
            let as_user = self.user.value(claims, kind).ok().and_then(|value| self.user.spelling.read(&value, "user"));
            ids.extend(as_user.and_then(|id| self.principal_ids.qualify(&id)));
            ids.push(id.into());
        }
        ids.iter().map(|id| format!("user:{id}")).collect()
    }
}

impl IdClaim {
    fn value(&self, claims: &Value, kind: SubjectKind) -> Result<String, Unidentified> {
        let Some(claim) = claims::find(claims, &self.path).filter(|claim| !claim.is_null()) else {
            let whom = if kind == SubjectKind::User { "user" } else { "user or service account" };
            return Err(Unidentified::bad_token(format!("the token names no {whom}: it lacks {}", Quoted(&self.path))));
        };
        // Azure AD B2C gives the address as a list of one.
        let id = match claims::each(claim) {
            [only] => claims::id(only),
            _ => None,
        };
        id.map(Into::into).ok_or_else(|| self.refuse("is not one text, or a whole number that can be read exactly"))
    }

    fn refuse(&self, fault: &str) -> Unidentified {
        Unidentified::bad_token(format!("the token's {} {fault}", Quoted(&self.path)))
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
    let beside = format!("{path}_verified");
    // `xms_edov` is Entra ID's word for it.
    [&beside, "email_verified", "emailVerified", "verified_email", "xms_edov"]
        .into_iter()
        .any(|flag| is_denied(claims, flag))
}

fn is_unverified_phone(claims: &Value, path: &str) -> bool {
    path.ends_with("phone_number") && is_denied(claims, &format!("{path}_verified"))
}

/// Whether a flag is there, and is anything but true.
fn is_denied(claims: &Value, flag: &str) -> bool {
    claims::find(claims, flag).is_some_and(|value| !claims::is_true(value))
}

//! Finds bindings and denies by their keys. Views show the key, which is how an entry without an id is named.

use foldhash::HashMap;

use crate::engine::model::{Policy, ScopeId};
use crate::format::syntax::Place;

/// For each key, where the entries that have it are written. Equal entries share a key.
type PlacesByKey = HashMap<String, Vec<Place>>;

/// The keys of the scopes that a request has asked about. Each is a hash, and a request may have a thousand edits.
#[derive(Default)]
pub(super) struct Keys {
    bindings: HashMap<ScopeId, PlacesByKey>,
    denies: HashMap<ScopeId, PlacesByKey>,
}

impl Keys {
    /// Where the entries of a list that have a key at a scope are written. Other lists have no keys.
    pub fn places(&mut self, policy: &Policy, list: &str, key: &str, scope: &str) -> &[Place] {
        let Some(scope) = policy.scopes.find(scope) else { return &[] };
        let places = match list {
            "bindings" => self.bindings.entry(scope).or_insert_with(|| binding_places(policy, scope)),
            "denies" => self.denies.entry(scope).or_insert_with(|| deny_places(policy, scope)),
            _ => return &[],
        };
        places.get(key).map(Vec::as_slice).unwrap_or_default()
    }
}

fn binding_places(policy: &Policy, scope: ScopeId) -> PlacesByKey {
    let mut places = PlacesByKey::default();
    for id in policy.bindings_at(scope) {
        places.entry(policy.binding_key(id)).or_default().push(policy.binding(id).place);
    }
    places
}

fn deny_places(policy: &Policy, scope: ScopeId) -> PlacesByKey {
    let mut places = PlacesByKey::default();
    for id in policy.deny_ids().filter(|id| policy.deny(*id).scope == scope) {
        places.entry(policy.deny_key(id)).or_default().push(policy.deny(id).place);
    }
    places
}

#[cfg(test)]
mod tests {
    use crate::base::sources::Sources;
    use crate::engine::compile::compile;
    use crate::services::control::admin::edits::Editor;
    use crate::transport::api::{Edit, Operation};

    const POLICY: &str = "preset: harness-idp
denies:
  - {permissions: ['catalog:edit']}
  - {permissions: ['catalog:edit']}
  - permissions: ['catalog:delete']
";

    #[test]
    fn a_key_deletes_one_of_the_denies_that_have_it() {
        let sources = Sources::new().with("p.yaml", POLICY);
        let policy = compile(&sources).unwrap().policy;
        let mut editor = Editor::new(&sources, &policy);
        let delete = |deny| Edit {
            operation: Operation::Delete.into(),
            kind: "denies".into(),
            id: policy.deny_key(deny),
            ..Edit::default()
        };
        for deny in policy.deny_ids() {
            editor.apply(&delete(deny)).unwrap();
        }
        assert!(editor.apply(&delete(policy.deny_ids().next().unwrap())).is_err());
        assert_eq!(editor.draft.finish().sources.files["p.yaml"], b"preset: harness-idp\ndenies:\n");
    }
}

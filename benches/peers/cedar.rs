//! The company in Cedar.
//!
//! A policy for each binding would make every check scan thousands of policies. Here there is one
//! for each role, and each project and environment is an entity whose tags list the groups that hold
//! each role there, with the organization's bindings already copied down.
//!
//! The groups that hold a role under a condition have a tag of their own, which the role's policy tests together with
//! that condition. Each deny is one `forbid`.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::error::Error;

use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid, PolicySet, Request,
    RestrictedExpression,
};

use crate::company::{Company, ENVIRONMENTS, Question, permissions};
use crate::rules::{BINDING_CONDITIONS, Deny, QueryFacts, Rules};

pub struct Cedar {
    authorizer: Authorizer,
    policies: PolicySet,
    entities: Entities,
    /// The types of principals, actions and resources.
    types: [EntityTypeName; 3],
}

fn uid(kind: &EntityTypeName, id: impl AsRef<str>) -> EntityUid {
    EntityUid::from_type_name_and_id(kind.clone(), EntityId::new(id))
}

impl Cedar {
    fn types() -> Result<[EntityTypeName; 3], Box<dyn Error>> {
        Ok(["User".parse()?, "Action".parse()?, "Place".parse()?])
    }

    pub fn load((policies, entities): &(String, String)) -> Result<Self, Box<dyn Error>> {
        let (policies, entities) = (policies.parse()?, Entities::from_json_str(entities, None)?);
        Ok(Self { authorizer: Authorizer::new(), policies, entities, types: Self::types()? })
    }

    /// The company's policies as text, and its entities as JSON.
    pub fn files(company: &Company, rules: &Rules) -> Result<(String, String), Box<dyn Error>> {
        let [user_type, action_type, place_type] = &Self::types()?;
        let group_type = "Group".parse()?;
        let group = |group: &usize| uid(&group_type, group.to_string());
        let mut policies: String = (0..company.roles.len()).map(|role| permit(role, company, rules)).collect();
        policies.extend(rules.denies.iter().map(forbid));

        let mut entities = Vec::new();
        for (id, parent) in company.parents.iter().enumerate() {
            entities.push(Entity::new_no_attrs(group(&id), parent.iter().map(group).collect()));
        }
        for (id, groups) in company.users.iter().enumerate() {
            entities.push(Entity::new_no_attrs(
                uid(user_type, format!("user:user{id}")),
                groups.iter().map(group).collect(),
            ));
        }
        for permission in permissions() {
            let roles = company.roles.iter().enumerate().filter(|(_, held)| held.contains(&permission));
            let mut parents: HashSet<_> = roles.map(|(role, _)| uid(action_type, format!("role{role}"))).collect();
            // A wildcard is a group of actions, as a role is.
            let wildcards = rules.denies.iter().filter(|deny| deny.pattern != permission && deny.covers(&permission));
            parents.extend(wildcards.map(|deny| uid(action_type, &deny.pattern)));
            entities.push(Entity::new_no_attrs(uid(action_type, &permission), parents));
        }

        let mut by_organization = vec![Vec::new(); company.organizations];
        for (index, binding) in company.bindings.iter().enumerate() {
            by_organization[binding.organization].push((binding, tag(binding.role, rules.condition_of(index))));
        }
        for ((organization, project), environment) in
            company.projects().flat_map(|place| ENVIRONMENTS.map(|name| (place, name)))
        {
            let mut holders = BTreeMap::<_, Vec<_>>::new();
            for (binding, tag) in &by_organization[organization] {
                if binding.project.is_none_or(|own| own == project)
                    && binding.environment.is_none_or(|own| own == environment)
                {
                    holders
                        .entry(tag.clone())
                        .or_default()
                        .push(RestrictedExpression::new_entity_uid(group(&binding.group)));
                }
            }
            let tags = holders.into_iter().map(|(role, groups)| (role, RestrictedExpression::new_set(groups)));
            let place = uid(place_type, format!("/org{organization}/project{project}@{environment}"));
            let mut parents = HashSet::new();
            if !rules.denies.is_empty() {
                let names = [format!("/org{organization}"), format!("/org{organization}/project{project}")];
                parents.extend(names.map(|name| uid(place_type, name)));
                parents.insert(uid(place_type, environment));
            }
            entities.push(Entity::new_with_tags(place, [], parents, tags)?);
        }
        let entities: Vec<_> = entities.iter().map(Entity::to_json_string).collect::<Result<_, _>>()?;
        Ok((policies, format!("[{}]", entities.join(","))))
    }

    pub fn context(&self, facts: &QueryFacts) -> Result<Context, Box<dyn Error>> {
        let text = |text: &str| RestrictedExpression::new_string(text.to_owned());
        let pairs = [
            ("department", text(facts.department)),
            ("regions", RestrictedExpression::new_set(facts.regions.iter().copied().map(text))),
            ("amount", RestrictedExpression::new_long(facts.amount)),
            ("status", text(facts.status)),
            ("author", RestrictedExpression::new_entity_uid(uid(&self.types[0], &facts.author))),
            ("region", text(facts.region)),
            ("mfa", RestrictedExpression::new_bool(facts.mfa)),
        ];
        Ok(Context::from_pairs(pairs.map(|(name, value)| (name.to_owned(), value)))?)
    }

    pub fn allows(&self, question: &Question) -> bool {
        self.allows_in(question, Context::empty())
    }

    pub fn allows_in(&self, question: &Question, context: Context) -> bool {
        let [user, action, place] = &self.types;
        let resource = uid(place, format!("{}@{}", question.scope, question.environment));
        Request::new(uid(user, &question.principal), uid(action, &question.permission), resource, context, None)
            .is_ok_and(|request| {
                self.authorizer.is_authorized(&request, &self.policies, &self.entities).decision() == Decision::Allow
            })
    }
}

/// The tag that lists the groups that hold a role, under a condition or without one.
fn tag(role: usize, condition: Option<usize>) -> String {
    match condition {
        Some(condition) => format!("role{role}if{condition}"),
        None => format!("role{role}"),
    }
}

fn permit(role: usize, company: &Company, rules: &Rules) -> String {
    let holds = |tag: String| format!(r#"resource.hasTag("{tag}") && principal in resource.getTag("{tag}")"#);
    let bindings = (0..company.bindings.len()).filter(|index| company.bindings[*index].role == role);
    let conditions: BTreeSet<_> = bindings.filter_map(|index| rules.condition_of(index)).collect();
    let mut ways = vec![holds(tag(role, None))];
    for condition in conditions {
        ways.push(format!("{} && ({})", holds(tag(role, Some(condition))), BINDING_CONDITIONS[condition].cedar));
    }
    format!(r#"permit(principal, action in Action::"role{role}", resource) when {{ {} }};"#, ways.join(" || "))
}

fn forbid(deny: &Deny) -> String {
    let mut text = String::from("forbid(principal");
    if let Some(group) = deny.group {
        text += &format!(r#" in Group::"{group}""#);
    }
    text += &format!(r#", action in Action::"{}", resource"#, deny.pattern);
    if deny.scope != "/" {
        text += &format!(r#" in Place::"{}""#, deny.scope);
    }
    text += ")";
    if let Some(environment) = deny.environment {
        text += &format!(r#" when {{ resource in Place::"{environment}" }}"#);
    }
    if let Some(condition) = deny.when {
        text += &format!(" when {{ {} }}", condition.cedar);
    }
    if let Some(group) = deny.except {
        text += &format!(r#" unless {{ principal in Group::"{group}" }}"#);
    }
    text + ";"
}

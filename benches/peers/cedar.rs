//! The company in Cedar.
//!
//! A policy for each binding would make every check scan thousands of policies. Here there is one
//! for each role, and each project and environment is an entity whose tags list the groups that hold
//! each role there, with the organization's bindings already copied down.

use std::collections::{BTreeMap, HashSet};
use std::error::Error;

use cedar_policy::{
    Authorizer, Context, Decision, Entities, Entity, EntityId, EntityTypeName, EntityUid, PolicySet, Request,
    RestrictedExpression,
};

use crate::company::{Company, ENVIRONMENTS, Question, permissions};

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
    pub fn files(company: &Company) -> Result<(String, String), Box<dyn Error>> {
        let [user_type, action_type, place_type] = &Self::types()?;
        let group_type = "Group".parse()?;
        let group = |group: &usize| uid(&group_type, group.to_string());
        let policy = |role| {
            format!(
                r#"permit(principal, action in Action::"role{role}", resource) when {{ resource.hasTag("role{role}") && principal in resource.getTag("role{role}") }};"#
            )
        };
        let policies = (0..company.roles.len()).map(policy).collect();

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
            let roles = roles.map(|(role, _)| uid(action_type, format!("role{role}"))).collect();
            entities.push(Entity::new_no_attrs(uid(action_type, &permission), roles));
        }

        let mut by_organization = vec![Vec::new(); company.organizations];
        company.bindings.iter().for_each(|binding| by_organization[binding.organization].push(binding));
        for ((organization, project), environment) in
            company.projects().flat_map(|place| ENVIRONMENTS.map(|name| (place, name)))
        {
            let mut holders = BTreeMap::<_, Vec<_>>::new();
            for binding in &by_organization[organization] {
                if binding.project.is_none_or(|own| own == project)
                    && binding.environment.is_none_or(|own| own == environment)
                {
                    holders
                        .entry(format!("role{}", binding.role))
                        .or_default()
                        .push(RestrictedExpression::new_entity_uid(group(&binding.group)));
                }
            }
            let tags = holders.into_iter().map(|(role, groups)| (role, RestrictedExpression::new_set(groups)));
            let place = uid(place_type, format!("/org{organization}/project{project}@{environment}"));
            entities.push(Entity::new_with_tags(place, [], HashSet::new(), tags)?);
        }
        let entities: Vec<_> = entities.iter().map(Entity::to_json_string).collect::<Result<_, _>>()?;
        Ok((policies, format!("[{}]", entities.join(","))))
    }

    pub fn allows(&self, question: &Question) -> bool {
        let [user, action, place] = &self.types;
        let resource = uid(place, format!("{}@{}", question.scope, question.environment));
        Request::new(
            uid(user, &question.principal),
            uid(action, &question.permission),
            resource,
            Context::empty(),
            None,
        )
        .is_ok_and(|request| {
            self.authorizer.is_authorized(&request, &self.policies, &self.entities).decision() == Decision::Allow
        })
    }
}

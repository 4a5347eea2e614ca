//! Groups, and who is in them.
//!
//! A check reads the user and their company, and nothing else. So the user lists their groups, and the company has a copy
//! of the roles that each group grants. A membership counts only in the group's current *generation*: emptying a group
//! is one write, which starts the next. A job removes what the old one leaves.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::json;
use uuid::Uuid;

use super::{Company, News, Role, RoleHolder, Tenant, Topic, User};
use crate::aws::store::{Found, Item, ItemKind, Key, Query, Stored, Transaction};
use crate::{Context, Error, Result};

const MOST_WITH_ROLES: usize = 100;
/// As many pointers as fit one transaction beside the rest of a user.
const MOST_LEFT_AT_ONCE: usize = 10;
const LEFT_PER_ROUND: usize = 90;

/// Each group's id, and the generation in which it was joined.
pub(crate) type Memberships = BTreeMap<String, u32>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Group {
    pub id: Uuid,
    pub tenant: Tenant,
    pub display_name: String,
    pub external_id: Option<String>,
    pub generation: u32,
    pub held: HeldRoles,
    /// Changes with its built-in roles, so that the set-up links which ended with those stay ended.
    pub powers_id: Option<String>,
    /// Whether the `POST` that made it has yet to add all its members, so that sending it again finishes it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_half_made: bool,
    pub created_at: i64,
    pub modified_at: i64,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct HeldRoles {
    pub roles: Vec<Role>,
    pub app_roles: Vec<String>,
}

/// The company's copy of what a group grants.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct GroupGrant {
    id: String,
    generation: u32,
    pub held: HeldRoles,
    #[serde(skip_serializing_if = "Option::is_none")]
    powers_id: Option<String>,
}

impl GroupGrant {
    pub fn members(&self) -> Query {
        Member::all_of(&self.id, self.generation)
    }
}

impl Item for Group {
    const KIND: &ItemKind = &ItemKind::GROUP;

    fn key(&self) -> Key<Self> {
        Self::key_of(self.id)
    }
}

impl Group {
    pub const LIST: &str = "groups";

    pub fn key_of(id: impl std::fmt::Display) -> Key<Self> {
        Key::new(format!("group#{id}"), "group")
    }

    pub fn is_among(&self, memberships: &Memberships) -> bool {
        memberships.get(&self.id.to_string()) == Some(&self.generation)
    }

    /// `found` must hold the groups.
    pub fn joined(found: &Found, memberships: &Memberships) -> Result<Vec<Self>> {
        let groups = memberships.keys().map(|id| found.get(&Self::key_of(id))).collect::<Result<Vec<_>>>()?;
        Ok(groups.into_iter().flatten().map(|group| group.item).filter(|group| group.is_among(memberships)).collect())
    }

    pub fn members(&self) -> Query {
        Member::all_of(&self.id.to_string(), self.generation)
    }

    /// Brings the company's copy and the roles' pointers in line with `after`. `None` is a deleted group.
    pub async fn stage_grant(&self, cx: &Context, after: Option<&Self>, writes: &mut Transaction) -> Result<()> {
        let (old, new) = (self.grant(), after.and_then(Self::grant));
        if old == new {
            return Ok(());
        }
        let seen = cx.store.get(&Company::key_of(self.tenant.org_id)).await?.ok_or_else(Error::raced)?;
        let mut company = seen.item.clone();
        company.group_grants.retain(|grant| grant.id != self.id.to_string());
        company.group_grants.extend(new);
        if company.group_grants.len() > MOST_WITH_ROLES {
            return Err(Error::conflict(format!("At most {MOST_WITH_ROLES} groups of a company carry roles.")));
        }
        let kept = after.map_or(&[][..], |group| &group.held.app_roles);
        RoleHolder::stage(&RoleHolder::group(self.tenant.admin_role(), self.id), &self.held.app_roles, kept, writes);
        writes.replace(&seen, &company);
        Ok(())
    }

    fn grant(&self) -> Option<GroupGrant> {
        let grant = GroupGrant {
            id: self.id.to_string(),
            generation: self.generation,
            held: self.held.clone(),
            powers_id: self.powers_id.clone(),
        };
        (self.held != HeldRoles::default()).then_some(grant)
    }
}

impl User {
    /// Their own roles and their groups'.
    pub fn roles_in(&self, company: &Company) -> HeldRoles {
        let (mut roles, mut app_roles) =
            (BTreeSet::from_iter(self.roles.clone()), BTreeSet::from_iter(self.app_roles.clone()));
        for grant in company.group_grants.iter().filter(|grant| self.groups.get(&grant.id) == Some(&grant.generation)) {
            roles.extend(&grant.held.roles);
            app_roles.extend(grant.held.app_roles.iter().cloned());
        }
        HeldRoles { roles: Vec::from_iter(roles), app_roles: Vec::from_iter(app_roles) }
    }

    /// Each source of built-in roles, with an id that never returns once the user has lost them.
    pub fn role_sources(&self, company: &Company) -> Vec<(Vec<Role>, String)> {
        let own = self.powers_id.clone().unwrap_or_default();
        let grants = company.group_grants.iter().filter(|grant| self.groups.get(&grant.id) == Some(&grant.generation));
        let by_groups = grants.map(|GroupGrant { id, generation, held, powers_id }| {
            let versions = String::from_iter(powers_id.iter().chain(self.group_exits.get(id)).map(String::as_str));
            (held.roles.clone(), format!("{own} {id} {generation} {versions}"))
        });
        [(self.roles.clone(), own.clone())].into_iter().chain(by_groups).collect()
    }

    /// The built-in ones, where the company has not been read.
    pub async fn all_roles(&self, cx: &Context) -> Result<Vec<Role>> {
        if self.groups.is_empty() {
            return Ok(self.roles.clone());
        }
        let company = cx.store.get(&Company::key_of(self.tenant.org_id)).await?.ok_or_else(Error::raced)?;
        Ok(self.roles_in(&company).roles)
    }
}

/// Points from one generation of a group to a member.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Member {
    pub group_id: String,
    pub generation: u32,
    pub pid: Uuid,
    /// What the directory said of the member beside their id, such as `display`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<String, String>,
}

impl Item for Member {
    const KIND: &ItemKind = &ItemKind::GROUP_MEMBER;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.group_id, self.generation, self.pid)
    }
}

impl Member {
    pub fn key_of(group_id: &str, generation: u32, pid: Uuid) -> Key<Self> {
        Key::new(format!("members#{group_id}#{generation}"), pid.to_string())
    }

    pub fn all_of(group_id: &str, generation: u32) -> Query {
        Query::prefix(format!("members#{group_id}#{generation}"), "")
    }
}

/// An item that lists someone's groups.
pub(crate) trait Joiner: Item + Clone {
    fn pid(&self) -> Uuid;
    fn memberships(&mut self) -> &mut Memberships;
}

impl Joiner for User {
    fn pid(&self) -> Uuid {
        self.pid
    }

    fn memberships(&mut self) -> &mut Memberships {
        &mut self.groups
    }
}

#[derive(PartialEq)]
pub(crate) enum Leaving {
    Announced,
    /// The person's deletion says it all.
    Unannounced,
}

/// Adds the removal of all of someone's pointers. Too many for one transaction are left in rounds of their own, each of
/// which ends in `Raced`; so call this once nothing else can refuse.
pub(crate) async fn leave_all<T: Joiner>(
    cx: &Context,
    seen: &Stored<T>,
    how: Leaving,
    writes: &mut Transaction,
) -> Result<()> {
    let (mut joiner, mut round) = (seen.item.clone(), Transaction::new());
    let count = joiner.memberships().len();
    let fits = count <= MOST_LEFT_AT_ONCE;
    // A round keeps one back, so that the change itself is still seen to take groups away.
    let taken = if fits { count } else { LEFT_PER_ROUND.min(count - 1) };
    let left = Memberships::from_iter(std::iter::from_fn(|| joiner.memberships().pop_first()).take(taken));
    let own = if fits { &mut *writes } else { &mut round };
    for (id, generation) in &left {
        own.remove(&Member::key_of(id, *generation, seen.pid()));
    }
    if how == Leaving::Announced {
        announce_leaving(cx, seen.pid(), &left, own).await?;
    }
    if fits { Ok(()) } else { cx.store.commit(round.replace(seen, &joiner)).await.and(Err(Error::raced())) }
}

async fn announce_leaving(cx: &Context, pid: Uuid, left: &Memberships, writes: &mut Transaction) -> Result<()> {
    let found = cx.store.read(Vec::from_iter(left.keys().map(|id| Group::key_of(id).any()))).await?;
    let groups = Group::joined(&found, left)?;
    let news = |group: &Group| News::Event {
        topic: Topic::GroupUpdated,
        details: json!({"groupId": group.id, "change": "remove-member", "pid": pid, "fields": null}),
    };
    if let Some(first) = groups.first() {
        News::add_all(cx, first.tenant, groups.iter().map(news).collect(), writes);
    }
    Ok(())
}

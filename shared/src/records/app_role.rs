//! The platform's own roles, such as `TRAVEL_ARRANGER`, and the pointers to whoever holds one.
//!
//! Airside gives them no meaning. It only decides who may grant them, and tells the platform's APIs.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::addition_guard::{self, AdditionGuard};
use super::{Caller, Role};
use crate::aws::store::{Item, ItemKind, Key, Query, Transaction};
use crate::{Context, Error, Result, field};

/// With 100 roles at most, all of them still fit a token in a header.
const MAX_NAME: usize = 40;
const MOST_HELD: usize = 20;
const PARTITION: &str = "app-roles";

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct AppRole {
    pub name: String,
    pub description: Option<String>,
    pub granted_by: Role,
    /// While this is in the future, its holders are being looked for, and it is given to nobody.
    pub frozen_until: Option<i64>,
    pub created_at: i64,
}

impl Item for AppRole {
    const KIND: &ItemKind = &ItemKind::APP_ROLE;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.name)
    }
}

impl AppRole {
    /// Names that differ only in case are one role.
    pub fn key_of(name: &str) -> Key<Self> {
        Key::new(PARTITION, name.to_ascii_uppercase())
    }

    pub fn all() -> Query {
        Query::prefix(PARTITION, "")
    }

    pub fn check_name(field: &str, name: &str) -> Result<()> {
        field::at_most(field, name.len(), MAX_NAME, "bytes")?;
        if !name.starts_with(|c: char| c.is_ascii_alphabetic())
            || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte))
        {
            return Err(Error::invalid(field, "must be a letter, and then letters, digits or any of _ - . :"));
        }
        Ok(())
    }

    /// Sorted and without repeats.
    pub fn parse_list(names: &[String]) -> Result<Vec<String>> {
        let names = Vec::from_iter(std::collections::BTreeSet::from_iter(names.iter().cloned()));
        field::at_most("appRoles", names.len(), MOST_HELD, "roles")?;
        names.iter().try_for_each(|name| Self::check_name("appRoles", name)).map(|()| names)
    }
}

/// Refuses a change of someone's roles unless `caller` may give or take each one that differs. Those that are given must
/// also be within `ceiling`.
pub(crate) async fn require_may_change(
    cx: &Context,
    caller: &Caller,
    (old, new): (&[String], &[String]),
    ceiling: Role,
    writes: &mut Transaction,
) -> Result<()> {
    let changed = Vec::from_iter(old.iter().chain(new).filter(|name| old.contains(name) != new.contains(name)));
    if changed.is_empty() {
        return Ok(());
    }
    let keys = changed.iter().map(|name| AppRole::key_of(name).any()).collect();
    let found = addition_guard::read_guarded(cx, &[AdditionGuard::of_app_roles()], keys, writes).await?;
    for name in changed {
        let role = found.get(&AppRole::key_of(name))?.filter(|role| role.name == *name);
        let unknown = || Error::invalid("appRoles", format_args!("{name} is not a role; GET /v2/roles lists them"));
        let role = role.ok_or_else(unknown)?;
        let needed = role.granted_by.name();
        if caller.require_rank(&[role.granted_by]).is_err() {
            return Err(Error::forbidden(format!("Giving or taking {name} needs the role {needed}.")));
        }
        if new.contains(name) && role.granted_by > ceiling {
            return Err(Error::forbidden(format!(
                "{name} is granted by {needed}, so this company's groups cannot hold it."
            )));
        }
        if new.contains(name) && role.frozen_until.is_some_and(|until| until > cx.now()) {
            return Err(Error::conflict(format!(
                "The role {name} is being changed or deleted. Try again in a minute."
            )));
        }
    }
    Ok(())
}

/// Points from a role to a user or a group that holds it.
#[derive(PartialEq, Serialize, Deserialize)]
pub(crate) struct RoleHolder {
    role: String,
    pub holder: String,
}

impl Item for RoleHolder {
    const KIND: &ItemKind = &ItemKind::ROLE_HOLDER;

    fn key(&self) -> Key<Self> {
        Key::new(format!("role-holders#{}", self.role), &self.holder)
    }
}

impl RoleHolder {
    pub fn user(pid: Uuid) -> String {
        format!("user#{pid}")
    }

    /// `ceiling` is the role of the SCIM token that decides the group's members.
    pub fn group(ceiling: Role, id: impl std::fmt::Display) -> String {
        format!("group#{}#{id}", ceiling.name())
    }

    pub fn stage(holder: &str, old: &[String], new: &[String], writes: &mut Transaction) {
        let pointer = |role: &String| Self { role: role.clone(), holder: holder.to_owned() };
        for role in old.iter().filter(|role| !new.contains(role)) {
            writes.remove(&pointer(role).key());
        }
        for role in new.iter().filter(|role| !old.contains(role)) {
            writes.put(&pointer(role));
        }
    }

    /// One whose name starts with `prefix`, in words: `the user <pid>`.
    pub async fn first(cx: &Context, role: &str, prefix: &str) -> Result<Option<String>> {
        let found = cx.store.query::<Self>(Query::prefix(format!("role-holders#{role}"), prefix).limit(1)).await?;
        Ok(found.first().and_then(|pointer| {
            Some(format!("the {} {}", pointer.holder.split('#').next()?, pointer.holder.rsplit('#').next()?))
        }))
    }
}

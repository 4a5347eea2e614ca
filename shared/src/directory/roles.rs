//! Defining the platform's own roles.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::aws::store::{Item, Stored, Transaction, retry};
use crate::clock::{self, MINUTE};
use crate::field::{self, Changes};
use crate::records::addition_guard::AdditionGuard;
use crate::records::{
    Action, AppRole, AuditEvent, Caller, Company, Page, PageRequest, Role, RoleHolder, authorize, precondition,
};
use crate::{Context, Error, Result};

const MOST_ROLES: usize = 100;
const MAX_DESCRIPTION: usize = 500;

/// The body of a create, which needs `name`, and of a `PATCH`.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct RoleFields {
    /// What tokens carry, such as `TRAVEL_ARRANGER`. It cannot be changed.
    name: Option<String>,
    #[serde(default, deserialize_with = "field::nullable")]
    description: Option<Option<String>>,
    /// The lowest admin role that may give or take it: `COMPANY_ADMIN` by default.
    granted_by: Option<Role>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RoleView {
    /// The name.
    id: String,
    name: String,
    description: Option<String>,
    granted_by: Role,
    created_at: String,
}

impl From<AppRole> for RoleView {
    fn from(AppRole { name, description, granted_by, created_at, .. }: AppRole) -> Self {
        Self { id: name.clone(), name, description, granted_by, created_at: clock::rfc3339(created_at) }
    }
}

impl RoleFields {
    fn apply(&self, role: &mut AppRole) -> Result<Changes> {
        field::fixed("name", self.name.as_ref(), &role.name)?;
        if matches!(self.granted_by, Some(Role::Partner | Role::TmcAgent)) {
            return Err(Error::invalid("grantedBy", "must be COMPANY_ADMIN, TMC_ADMIN or GLOBAL_ADMIN"));
        }
        let description =
            self.description.as_ref().map(|text| field::optional_line("description", text.as_deref(), MAX_DESCRIPTION));
        let mut changes = Changes::default();
        changes.set("description", &mut role.description, description.transpose()?);
        changes.set_with_values("grantedBy", &mut role.granted_by, self.granted_by);
        Ok(changes)
    }
}

fn thawed(role: &AppRole) -> AppRole {
    AppRole { frozen_until: None, ..role.clone() }
}

fn shown(cx: &Context, role: &AppRole) -> Result<RoleView> {
    precondition::publish(cx, &thawed(role)).map(|()| role.clone().into())
}

async fn load(cx: &Context, caller: &Caller, action: Action, name: &str) -> Result<Stored<AppRole>> {
    authorize(caller, action, caller.tenant)?;
    AppRole::check_name("name", name).map_err(|_| Error::not_found("role"))?;
    cx.store.get(&AppRole::key_of(name)).await?.ok_or_else(|| Error::not_found("role"))
}

pub async fn get(cx: &Context, caller: &Caller, name: &str) -> Result<RoleView> {
    shown(cx, &load(cx, caller, Action::ReadRoles, name).await?.item)
}

pub async fn list(cx: &Context, caller: &Caller, page: &PageRequest) -> Result<Page<RoleView>> {
    authorize(caller, Action::ReadRoles, caller.tenant)?;
    let roles = page.fetch::<AppRole>(cx, AppRole::all(), |role| role.name.to_ascii_uppercase(), |_| true).await?;
    Ok(roles.filter_map(|role| Some(role.into())))
}

pub async fn create(cx: &Context, caller: &Caller, fields: &RoleFields) -> Result<RoleView> {
    authorize(caller, Action::DefineRoles, caller.tenant)?;
    let name = fields.name.clone().ok_or_else(|| Error::invalid("name", "is required"))?;
    AppRole::check_name("name", &name)?;
    if serde_json::from_value::<Role>(name.to_ascii_uppercase().into()).is_ok() {
        return Err(Error::invalid("name", "is that of a built-in role"));
    }
    let mut role =
        AppRole { name, description: None, granted_by: Role::CompanyAdmin, frozen_until: None, created_at: cx.now() };
    let changes = fields.apply(&mut role)?;
    retry(|| async {
        // Rewriting the platform company makes rival creations take turns, so the count holds.
        let platform = cx.store.get(&Company::key_of(caller.tenant.org_id)).await?.ok_or_else(Error::raced)?;
        let all = cx.store.query::<AppRole>(AppRole::all()).await?;
        if let Some(twin) = all.iter().find(|other| other.key().any() == role.key().any()) {
            return Err(Error::conflict(format!("The role {} exists.", twin.name)).with_parameter("field", "name"));
        }
        if all.len() >= MOST_ROLES {
            return Err(Error::conflict(format!("The platform has at most {MOST_ROLES} roles.")));
        }
        let mut writes = Transaction::new();
        AuditEvent::change(cx, caller, caller.tenant, "role.create", &role.name)
            .with_changes(&changes)
            .add_to(cx, &mut writes);
        cx.store.commit(writes.replace(&platform, &platform.item).create(&role)).await
    })
    .await?;
    shown(cx, &role)
}

pub async fn update(cx: &Context, caller: &Caller, name: &str, fields: &RoleFields) -> Result<RoleView> {
    retry(|| async {
        let mut before = load(cx, caller, Action::DefineRoles, name).await?;
        let mut role = thawed(&before);
        precondition::check(caller, Some(&role))?;
        let changes = fields.apply(&mut role)?;
        if role.granted_by > before.granted_by {
            let below = [Role::CompanyAdmin, Role::TmcAdmin].into_iter().filter(|ceiling| *ceiling < role.granted_by);
            before = require_unheld(cx, &before, Vec::from_iter(below.map(|ceiling| RoleHolder::group(ceiling, ""))))
                .await?;
        }
        let mut writes = Transaction::new();
        if !changes.fields().is_empty() {
            let event = AuditEvent::change(cx, caller, caller.tenant, "role.update", &role.name);
            event.with_changes(&changes).add_to(cx, writes.replace(&before, &role));
        }
        cx.store.commit(&writes).await?;
        shown(cx, &role)
    })
    .await
}

pub async fn delete(cx: &Context, caller: &Caller, name: &str) -> Result<()> {
    retry(|| async {
        let before = load(cx, caller, Action::DefineRoles, name).await?;
        precondition::check(caller, Some(&thawed(&before)))?;
        let (frozen, mut writes) = (require_unheld(cx, &before, vec![String::new()]).await?, Transaction::new());
        AuditEvent::change(cx, caller, caller.tenant, "role.delete", &before.name).add_to(cx, writes.delete(&frozen));
        cx.store.commit(&writes).await
    })
    .await
}

/// A query cannot be part of a transaction, so the role is first frozen against new holders. Gives the frozen item.
async fn require_unheld(cx: &Context, role: &Stored<AppRole>, prefixes: Vec<String>) -> Result<Stored<AppRole>> {
    let (mut found, mut writes) = (cx.store.read([]).await?, Transaction::new());
    cx.store
        .commit(writes.replace(role, &AppRole { frozen_until: Some(cx.now() + MINUTE), ..role.item.clone() }))
        .await?;
    writes.apply_to(&mut found);
    let frozen = found.get(&role.key())?.ok_or_else(Error::raced)?;
    AdditionGuard::of_app_roles().stop_additions_under_way(cx).await?;
    for prefix in prefixes {
        if let Some(holder) = RoleHolder::first(cx, &role.name, &prefix).await? {
            cx.store.commit(Transaction::new().replace(&frozen, &thawed(role))).await?;
            return Err(Error::conflict(format!(
                "The role {} is held by {holder}. Take it from them first.",
                role.name
            )));
        }
    }
    Ok(frozen)
}

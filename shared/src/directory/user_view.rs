//! A user as the admin API shows them, with what their login says of signing in.

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::groups::GroupView;
use crate::aws::store::{AnyKey, Found};
use crate::email::Email;
use crate::password::WrongPasswords;
use crate::people::Staged;
use crate::records::{FactorType, Group, LastSignIn, Login, Page, Role, ScimRecord, User, WrongCodes, precondition};
use crate::{Context, Result, clock};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UserView {
    /// The pid.
    id: Uuid,
    org_id: Uuid,
    tmc_id: Uuid,
    email: Email,
    name: Option<String>,
    given_name: Option<String>,
    family_name: Option<String>,
    external_id: Option<String>,
    roles: Vec<Role>,
    /// The platform's own roles that were given to the user.
    app_roles: Vec<String>,
    /// The groups that the company's directory has put the user in. The user also holds their roles.
    groups: Vec<GroupView>,
    is_active: bool,
    /// `SCIM` once the company's directory has written the user.
    managed_by: Option<Manager>,
    has_password: bool,
    /// The types of second factor that the user has.
    factors: Vec<FactorType>,
    /// Whether too many wrong passwords or wrong codes hold up the sign-in. `unlock` clears both.
    is_locked: bool,
    /// Null until a sign-in is recorded.
    last_sign_in_at: Option<String>,
    /// The connection that the user was last linked to.
    sso_connection_id: Option<Uuid>,
    created_at: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
enum Manager {
    Scim,
}

impl UserView {
    fn keys(user: &User) -> Vec<AnyKey> {
        let own = [
            Login::key_of(&user.email).any(),
            WrongPasswords::key_of(&user.email).any(),
            WrongCodes::key_of(&user.email).any(),
            LastSignIn::key_of(user.pid).any(),
            ScimRecord::key_of(user.pid).any(),
        ];
        user.groups.keys().map(|id| Group::key_of(id).any()).chain(own).collect()
    }

    fn new(cx: &Context, found: &Found, user: User) -> Result<Self> {
        let login = found.get(&Login::key_of(&user.email))?;
        Ok(Self {
            has_password: login.as_ref().is_some_and(|login| login.password.is_some()),
            groups: Group::joined(found, &user.groups)?.into_iter().map(GroupView::from).collect(),
            app_roles: user.app_roles,
            factors: login.map(|login| login.factors.types()).unwrap_or_default(),
            is_locked: found.get(&WrongPasswords::key_of(&user.email))?.is_some_and(|wrong| wrong.is_locked(cx.now()))
                || found.get(&WrongCodes::key_of(&user.email))?.is_some_and(|wrong| wrong.is_waiting(cx.now())),
            last_sign_in_at: found.get(&LastSignIn::key_of(user.pid))?.map(|last| clock::rfc3339(last.at)),
            managed_by: found
                .get(&ScimRecord::key_of(user.pid))?
                .filter(|record| record.tenant == user.tenant)
                .map(|_| Manager::Scim),
            id: user.pid,
            org_id: user.tenant.org_id,
            tmc_id: user.tenant.tmc_id,
            email: user.email,
            name: user.name,
            given_name: user.given_name,
            family_name: user.family_name,
            external_id: user.external_id,
            roles: user.roles,
            is_active: user.is_active,
            sso_connection_id: user.sso_link.map(|link| link.connection_id),
            created_at: clock::rfc3339(user.created_at),
        })
    }

    pub(super) async fn of(cx: &Context, user: User) -> Result<Self> {
        precondition::publish(cx, &user.as_tagged())?;
        Self::new(cx, &cx.store.read(Self::keys(&user)).await?, user)
    }

    /// Makes the change, and shows the user as it leaves them. It reads first, so that a change that has been made is
    /// never answered with an outage.
    pub(super) async fn after_commit(cx: &Context, staged: Staged) -> Result<Self> {
        precondition::publish(cx, &staged.user.as_tagged())?;
        let mut found = cx.store.read(Self::keys(&staged.user)).await?;
        staged.writes.apply_to(&mut found);
        let view = Self::new(cx, &found, staged.user.clone())?;
        staged.commit(cx).await.map(|()| view)
    }

    pub(super) async fn page_of(cx: &Context, users: Page<User>) -> Result<Page<Self>> {
        let found = cx.store.read(Vec::from_iter(users.items().iter().flat_map(Self::keys))).await?;
        users.try_map(|user| Self::new(cx, &found, user))
    }
}

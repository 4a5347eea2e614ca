//! A person's own profile, as the account page shows and changes it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use crate::aws::store::retry;
use crate::clock::HOUR;
use crate::email::Email;
use crate::field::{self, MAX_NAME};
use crate::limit::{self, Limit};
use crate::people::{Asker, Change};
use crate::records::{Appearance, Caller, User, appearance, domains};
use crate::session::Account;
use crate::{Context, Error, Result};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OwnAccount {
    pid: Uuid,
    email: Email,
    name: Option<String>,
    appearance: Appearance,
    /// False where the company's IdP is the only way in, or no password is set. Factors then play no part.
    uses_password: bool,
    /// Whether this session may change the password and the factors now, with no new sign-in.
    is_freshly_signed_in: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct ProfileChange {
    name: Option<String>,
}

pub async fn get(cx: &Context, caller: &Caller) -> Result<OwnAccount> {
    let (Account { user, company, .. }, login, found) = Account::of_caller(cx, caller).await?;
    let is_governed = domains::owner(cx, &found, &user.email).await?.is_some_and(|owner| owner.governs(&user));
    Ok(OwnAccount {
        pid: user.pid,
        email: user.email,
        name: user.name,
        appearance: appearance::of(cx, &company).await?,
        uses_password: login.password.is_some() && !is_governed,
        is_freshly_signed_in: caller.require_fresh_proof(cx.now(), login.factors.any()).is_ok(),
    })
}

pub async fn update(cx: &Context, caller: &Caller, change: &ProfileChange) -> Result<OwnAccount> {
    let pid = caller.person()?.pid;
    let name = change.name.as_deref().map(|name| field::line("name", name, MAX_NAME)).transpose()?;
    Limit { subject: limit::of_user(pid), name: "renames".into(), most: 30, window: HOUR, what: "changes of name" }
        .read_and_spend(cx)
        .await?;
    retry(|| async {
        let before = cx.store.get(&User::key_of(pid)).await?.ok_or_else(|| Error::bad_token("the user is gone"))?;
        if name.is_none() || before.name == name {
            return Ok(());
        }
        let user = User { name: name.clone(), given_name: None, family_name: None, ..before.item.clone() };
        Change::to(Asker::Themselves, Some(&before), user).stage(cx).await?.commit(cx).await
    })
    .await?;
    get(cx, caller).await
}

//! A signed-in person chooses another password.

use serde::Deserialize;
use utoipa::ToSchema;

use super::plain::Password;
use crate::aws::store::{Transaction, retry};
use crate::clock::HOUR;
use crate::limit::{self, Limit};
use crate::people::{self, OwnChange};
use crate::records::{Caller, Login, PasswordHash};
use crate::session::Account;
use crate::{Context, Error, Result, Secret};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct NewPassword {
    password: Secret,
}

/// A fresh sign-in stands for the old password. Every session ends, the caller's too.
pub async fn run(cx: &Context, caller: &Caller, new: &NewPassword) -> Result<()> {
    retry(|| async {
        let (account, before, found) = Account::of_caller(cx, caller).await?;
        caller.require_fresh_proof(cx.now(), before.factors.any())?;
        if before.password.is_none() {
            return Err(Error::conflict("The password was cleared. Set a new one with an e-mailed code."));
        }
        let password = Password::parse_new(&new.password, &before.email)?;
        let subject = limit::of_address(&before.email);
        Limit { subject, name: "password-changes".into(), most: 10, window: HOUR, what: "changes of password" }
            .read_and_spend(cx)
            .await?;
        // Moving `proved_at` voids the mailed codes that are still open. It never makes a mailbox proved.
        let proved_at = before.proved_at.map(|_| cx.clock.now_micros());
        let login = Login { password: Some(PasswordHash::new(&password).await?), proved_at, ..before.item.clone() };
        people::stage_own(cx, (&account, found), (&before, login), OwnChange::ChangePassword, Transaction::new())
            .await?
            .commit(cx)
            .await
    })
    .await
}

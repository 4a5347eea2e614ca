//! Which user an IdP means, where its connection signs in several users of one address.

use uuid::Uuid;

use crate::aws::store::{Found, Stored};
use crate::people::refusal_of;
use crate::records::{Account, Connection, Login, Tenant, User};
use crate::sign_in::destination;
use crate::{Context, Error, Result};

pub(super) const LINKED_TO_ANOTHER: &str =
    "The address is linked to another subject at this IdP. If it is the same person: POST /v2/users/{id}/unlink.";

/// How a user's link stands to the subject that is signing in.
#[derive(PartialEq)]
pub(super) enum Link {
    Own,
    Free,
    Anothers,
}

pub(super) fn covered(connection: &Connection, login: &Login) -> Vec<(Uuid, Tenant)> {
    login.users().filter(|(_, tenant)| connection.covers(*tenant)).collect()
}

/// Those of `users` who may sign in.
pub(super) async fn active(cx: &Context, found: &mut Found, users: &[(Uuid, Tenant)]) -> Result<Vec<Account>> {
    cx.store.read_more(found, Account::keys_of_all(users)).await?;
    Account::read_all(found, users)
}

/// `accounts` must not be empty. `ProfileSelectionRequired` where several remain and `wanted` names none of them.
pub(super) fn choose(
    found: &Found,
    mut accounts: Vec<Account>,
    link_of: impl Fn(&User) -> Link,
    wanted: Option<Uuid>,
) -> Result<Stored<User>> {
    // Two people have had this address, so the address no longer says whose a user is.
    if let Some(other) = accounts.iter().find(|account| link_of(&account.user) == Link::Anothers) {
        let refusal = refusal_of(&other.user, LINKED_TO_ANOTHER);
        accounts.retain(|account| link_of(&account.user) == Link::Own);
        if accounts.is_empty() {
            return Err(refusal);
        }
    }
    if accounts.iter().any(|account| Some(account.user.pid) == wanted) {
        accounts.retain(|account| Some(account.user.pid) == wanted);
    }
    found.get(&User::key_of(destination::choose(accounts)?.user.pid))?.ok_or_else(Error::raced)
}

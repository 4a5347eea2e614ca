//! Finding a person by `userName` or e-mail address.

use uuid::Uuid;

use super::person::Person;
use crate::aws::store::Item;
use crate::email::Email;
use crate::records::{Login, Lookup, Tenant};
use crate::{Context, Result};

pub(super) async fn pid_by_address(cx: &Context, tenant: Tenant, address: &str) -> Result<Option<Uuid>> {
    let Ok(email) = Email::parse("", address) else { return Ok(None) };
    let login = cx.store.get(&Login::key_of(&email)).await?;
    Ok(login.and_then(|login| login.users().find(|(_, own)| *own == tenant)).map(|(pid, _)| pid))
}

pub(super) async fn with_address(cx: &Context, tenant: Tenant, address: &str) -> Result<Option<Person>> {
    Ok(Person::load_all(cx, tenant, pid_by_address(cx, tenant, address).await?.as_slice()).await?.pop())
}

/// A user of whom the directory has said nothing yet is named by their address.
pub(super) async fn named(cx: &Context, tenant: Tenant, user_name: &str) -> Result<Option<Person>> {
    let pointer = cx.store.get(&name_pointer(tenant, user_name, Uuid::nil()).key()).await?;
    match Person::load_all(cx, tenant, pointer.map(|pointer| pointer.id).as_slice()).await?.pop() {
        Some(person) => Ok(Some(person)),
        None => Ok(with_address(cx, tenant, user_name).await?.filter(|person| person.record.is_none())),
    }
}

pub(super) fn name_pointer(tenant: Tenant, user_name: &str, pid: Uuid) -> Lookup {
    Lookup::new(tenant, "userName", user_name, pid).unique()
}

//! Deleting a company, with everything that belongs to it but users and organisations.
//!
//! That is more than a transaction holds. So the company is first closed to additions, then emptied piece by piece,
//! and deleted last. A deletion that is cut short finishes when it is sent again.

use uuid::Uuid;

use super::{api_users, companies, scim};
use crate::aws::store::{Item, Transaction, retry};
use crate::clock::MINUTE;
use crate::events::webhooks;
use crate::item_kinds::OwnerIds;
use crate::oauth::apps;
use crate::records::addition_guard::AdditionGuard;
use crate::records::{
    Action, AuditEvent, Caller, Company, LeaverMark, Listing, User, authorize, domains, precondition, reach,
};
use crate::sso::connections;
use crate::{Context, Error, Result, partner};

pub async fn delete(cx: &Context, caller: &Caller, id: Uuid) -> Result<()> {
    retry(|| async {
        let company = reach::company(cx, caller, Action::DeleteOrganisation, id).await?;
        authorize(caller, company.kind.choose(Action::DeleteOrganisation, Action::DeleteTmc)?, company.tenant())?;
        precondition::check(caller, Some(&companies::as_tagged(&company)))?;
        require_empty(cx, id).await?;
        let closing = Company { closing_until: Some(cx.now() + MINUTE), ..company.item.clone() };
        cx.store.commit(Transaction::new().replace(&company, &closing)).await?;
        AdditionGuard::of_company(id).stop_additions_under_way(cx).await?;

        // Someone may have been added between the look and the closing.
        let company = reach::company(cx, caller, Action::DeleteOrganisation, id).await?;
        if let Err(refusal) = require_empty(cx, id).await {
            let open = Company { closing_until: None, ..company.item.clone() };
            cx.store.commit(Transaction::new().replace(&company, &open)).await?;
            return Err(refusal);
        }
        api_users::revoke_all_of(cx, caller, &company).await?;
        apps::delete_all_of(cx, caller, id).await?;
        connections::delete_all_of(cx, &company).await?;
        scim::remove_all_of(cx, id).await?;
        webhooks::delete_all_of(cx, id).await?;
        LeaverMark::remove_all_of(cx, company.tenant()).await?;
        let owner = OwnerIds::of_company(company.tmc_id, id);
        cx.store.erase_lists(&owner).await?;

        // Removing a connection, or a group that has roles, rewrites the company.
        let company = reach::company(cx, caller, Action::DeleteOrganisation, id).await?;
        if company.closing_until != closing.closing_until {
            return Err(Error::raced());
        }
        let mut writes = Transaction::new();
        partner::remove_all_of(cx, id, &mut writes).await?;
        domains::assign(cx, company.tenant(), &company.email_domains, &[], &mut writes).await?;
        for listing in company.listings() {
            writes.remove(&listing.key());
        }
        // The company's own trail cannot be asked for any more, so the event goes to whoever oversaw it.
        let overseer = if company.tmc_id == id { caller.tenant } else { company.tenant().tmc() };
        AuditEvent::change(cx, caller, overseer, "company.delete", id).add_to(cx, &mut writes);
        cx.store.commit(writes.delete(&company).erase(&owner)).await
    })
    .await
}

async fn require_empty(cx: &Context, id: Uuid) -> Result<()> {
    let (users, companies) =
        tokio::try_join!(Listing::first(cx, User::LIST, Some(id), 1), Listing::first(cx, Company::LIST, Some(id), 2))?;
    if !users.is_empty() {
        return Err(Error::conflict("The company still has users. Delete or move them first."));
    }
    if companies.iter().any(|listing| listing.id != id.to_string()) {
        return Err(Error::conflict("The TMC still has organisations. Delete them first."));
    }
    Ok(())
}

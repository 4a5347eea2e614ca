//! The model's second factors, and the policy that asks admins for one.

use super::{Account, Origin, Session, Tenant, World};
use crate::harness::*;

impl Session {
    pub(super) fn falls_short(&self, tenants: &[Tenant], accounts: &[Account]) -> bool {
        matches!(self.origin, Origin::Password | Origin::App)
            && !self.used_factor
            && tenants[self.tenant].admins_need_factor
            && self.account.is_some_and(|index| accounts[index].is_admin)
    }
}

impl World {
    /// Takes the answer to a right password or code to the sign-in's end, by exactly the step that the model expects.
    pub(super) async fn pass_second_step(&mut self, index: usize, browser: &Api, first: Reply) -> Reply {
        let account = &mut self.accounts[index];
        let (stack, must_have_one) =
            (&account.person.stack, account.is_admin && self.tenants[account.tenant].admins_need_factor);
        let mut proof = json!({"mfaToken": first["mfaToken"]});
        match &account.app {
            Some(app) => {
                assert_eq!(first.code(), "MFA_REQUIRED");
                // A code works once, so the clock has to reach the next.
                stack.advance(30).await;
                self.now += 30;
                proof["otp"] = app.proof(stack, 0).await["otp"].clone();
            }
            None if must_have_one => {
                assert_eq!(first.code(), "MFA_ENROLMENT_REQUIRED");
                let app = AuthenticatorApp::of(
                    &browser.post("/v2/factors", json!({"type": "TOTP", "mfaToken": first["mfaToken"]})).await,
                );
                let confirmation = json!({"otp": app.proof(stack, 0).await["otp"], "mfaToken": first["mfaToken"]});
                browser.post(&format!("/v2/factors/{}/confirm", app.id), confirmation).await.expect(200);
                account.app = Some(app);
                self.revoke(|session| {
                    session.account == Some(index) && matches!(session.origin, Origin::Password | Origin::App)
                });
            }
            None => return first,
        }
        browser.post("/v2/auth/mfa", proof).await
    }

    pub(super) async fn change_factors(&mut self, index: usize, person: Person) {
        let Account { tenant, password, app, is_admin, .. } = &self.accounts[index];
        let (tenant, stack) = (*tenant, self.tenants[*tenant].stack.clone());
        let may_enrol =
            app.is_none() && self.may_use_password(index) && !(*is_admin && self.tenants[tenant].admins_need_factor);
        match (self.random.u8(..4), password) {
            (0 | 1, Some(password)) if may_enrol => {
                let tokens = person.try_password(password).await.expect(200);
                self.accounts[index].app = Some(AuthenticatorApp::enrol(&stack, &stack.anyone.holding(&tokens)).await);
                self.revoke(|session| {
                    session.account == Some(index) && matches!(session.origin, Origin::Password | Origin::App)
                });
                self.remember(Origin::Password, Some(index), tenant, tokens);
            }
            (2, _) => {
                stack.admin.post(&format!("{}/reset-factors", person.path()), json!({})).await.expect(204);
                self.accounts[index].app = None;
                self.revoke(|session| session.account == Some(index));
            }
            _ => {
                let is_on = &mut self.tenants[tenant].admins_need_factor;
                *is_on = !*is_on;
                stack.set(&stack.org, json!({"mfaPolicy": if *is_on { "ADMINS" } else { "OPTIONAL" }})).await;
            }
        }
    }
}

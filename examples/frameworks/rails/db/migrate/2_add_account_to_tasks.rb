class AddAccountToTasks < ActiveRecord::Migration[6.1]
  def up
    add_reference :tasks, :account
    execute 'UPDATE tasks SET account_id = p.account_id FROM projects p WHERE p.id = project_id'
    add_foreign_key :tasks, :accounts
  end
end

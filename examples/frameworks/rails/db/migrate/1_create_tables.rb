class CreateTables < ActiveRecord::Migration[6.1]
  def change
    create_table(:accounts) { |t| t.text :name, null: false }
    create_table :projects do |t|
      t.references :account, null: false, foreign_key: true, index: false,
                             default: -> { 'defakto_organization_key()::bigint' }
      t.bigint :team_id
      t.text :name, null: false
      t.index %i[account_id team_id]
    end
    create_table :tasks do |t|
      t.references :project, null: false, foreign_key: true
      t.text :title, null: false
    end
  end
end
